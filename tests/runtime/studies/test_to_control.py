"""Linear models as python-control takes them."""

import numpy as np
import pytest

import frazil as fz

control = pytest.importorskip("control")


def linear(states, inputs, outputs):
    n, m, p = map(len, (states, inputs, outputs))
    matrices = -np.eye(n), np.ones((n, m)), np.arange(1.0, p + 1)[:, None] * np.ones(n)
    return fz.LinearModel(*matrices, np.zeros((p, m)), states, inputs, outputs)


def test_labels_stay_apart_and_a_name_without_dots_keeps_its_own():
    names = ["g.T", "g_T", "g_T_2", "g.T", "a.b_c[0]", "a_b.c[0]"]
    system = linear(names, names, names).to_control()
    labels = ["g_T_3", "g_T", "g_T_2", "g_T_4", "a_b_c[0]", "a_b_c_2[0]"]
    assert system.state_labels == system.input_labels == system.output_labels == labels
    assert system["g_T", "g_T"].dcgain() == pytest.approx(2 * 6)


@pytest.mark.parametrize("states", [["x"], ["x", "z"]])
@pytest.mark.parametrize("outputs", [["y"], ["y", "w"]])
def test_a_model_without_inputs_converts(states, outputs):
    system = linear(states, [], outputs).to_control()
    assert (system.ninputs, system.input_labels, system.B.shape) == (0, [], (len(states), 0))
    assert system.poles() == pytest.approx([-1] * len(states))
    course = control.initial_response(system, [0, 0.5, 1], np.ones(len(states)), squeeze=False)
    assert course.outputs[0].ravel()[-1] == pytest.approx(len(states) / np.e)
