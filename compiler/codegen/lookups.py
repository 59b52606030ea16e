"""The LLVM functions with which kernels read tables."""

# Which of `n` rising corners is the last at or below `at`, by halving.
SEGMENT = """
define internal i64 @segment(ptr %x, i64 %n, double %at) {
entry:
  br label %halve
halve:
  %low = phi i64 [0, %entry], [%next, %halve]
  %left = phi i64 [%n, %entry], [%rest, %halve]
  %half = lshr i64 %left, 1
  %middle = add i64 %low, %half
  %place = getelementptr double, ptr %x, i64 %middle
  %knot = load double, ptr %place
  %past = fcmp oge double %at, %knot
  %next = select i1 %past, i64 %middle, i64 %low
  %rest = sub i64 %left, %half
  %more = icmp ugt i64 %rest, 1
  br i1 %more, label %halve, label %done
done:
  ret i64 %next
}"""


def cubic(dimensions: int) -> str:
    """A function for the polynomial of one cell, by Horner's rule in each variable."""
    lines, terms = [], [f"%c{i}" for i in range(4**dimensions)]
    for i, term in enumerate(terms):
        lines += [
            f"%p{i} = getelementptr double, ptr %cell, i64 {i}",
            f"{term} = load double, ptr %p{i}",
        ]
    for axis in reversed(range(dimensions)):
        sums = terms[3::4]
        for power in 2, 1, 0:
            for i, term in enumerate(terms[power::4]):
                name = f"{axis}.{power}.{i}"
                lines += [f"%m{name} = fmul double {sums[i]}, %x{axis}"]
                lines += [f"%s{name} = fadd double %m{name}, {term}"]
                sums[i] = f"%s{name}"
        terms = sums
    offsets = ", ".join(f"double %x{axis}" for axis in range(dimensions))
    head = f"define internal double @cubic{dimensions}(ptr %cell, {offsets}) nounwind {{"
    return "\n  ".join([head, *lines, f"ret double {terms[0]}"]) + "\n}"
