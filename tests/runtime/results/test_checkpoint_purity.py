import frazil as fz


class Drain(fz.Block):
    level = fz.variable(start=1.0)

    def equations(self):
        yield fz.Eq(fz.der(self.level), fz.time - self.level**2)


def test_a_restored_run_does_not_depend_on_where_the_stepper_has_been():
    stepper = fz.compile(Drain()).stepper()
    stepper.advance(1)
    checkpoint, ends = stepper.save(), set()
    for _ in range(4):
        stepper.restore(checkpoint)
        stepper.advance(1.5)
        ends.add(stepper["level"])
    assert len(ends) == 1
