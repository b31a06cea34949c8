"""End states from other implementations.

BBKS1 and BBKS2 are from GOTM (gotm-model/code, commit 84f8d8e), and mBBKS and eBBKS
from BeTR (BeTR-biogeochemistry-modeling/sbetr, commit 3ef5c14), each with its root
found to full precision. GeCo is from the paper's formulas in 120-digit arithmetic.
"""

import pytest
from numpy.testing import assert_allclose

import geco_lib as gl

STEPS = {"cnpd": (0.5, 60), "five_by_five": (0.25, 20)}
END_STATES = {
    ("BBKS1", "cnpd"): [
        20.00000000000349,
        3.5064745109871395e-12,
        0.7879504407721017,
        9.212049559224399,
    ],
    ("BBKS2", "cnpd"): [
        20.000000000050576,
        5.0572186852674844e-11,
        0.0683658515226126,
        9.93163414842681,
    ],
    ("MBBKS1", "cnpd"): [
        20.0,
        1.5128254757334081e-18,
        0.2037871775664811,
        9.796212822433516,
    ],
    ("MBBKS2", "cnpd"): [
        20.00000000000257,
        2.571258592097231e-12,
        0.030400543445062763,
        9.969599456552366,
    ],
    ("EBBKS1", "cnpd"): [
        20.000000000000004,
        1.233450500583927e-46,
        0.07085679723495235,
        9.929143202765047,
    ],
    ("EBBKS2", "cnpd"): [
        20.000000000001876,
        1.8803297250466616e-12,
        0.02633053397956202,
        9.97366946601856,
    ],
    ("GeCo1", "cnpd"): [
        20.0,
        1.5362274333241733e-15,
        0.40158516492171636,
        9.598414835078282,
    ],
    ("GeCo2", "cnpd"): [
        20.000000000500485,
        5.00484473964696e-10,
        0.05010311508574237,
        9.949896884413773,
    ],
    ("GeCo2", "five_by_five"): [
        4.0000000009618235,
        1.9999999996734315,
        2.000000000654196,
        3.999999999038837,
        0.9999999996717123,
    ],
    ("BBKS2", "five_by_five"): [
        3.9999325458216135,
        2.0000248403224643,
        1.9999495868886479,
        4.000067581625857,
        1.0000254453414181,
    ],
}


@pytest.mark.parametrize(("method", "name"), END_STATES)
def test_end_state(method, name):
    problem = getattr(gl.problems, name)()
    end = gl.orbit(method, problem.system, problem.y0, *STEPS[name])[:, -1]
    assert_allclose(end, END_STATES[method, name], rtol=0, atol=1e-12)
