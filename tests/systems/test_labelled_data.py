"""Data as people hand it over: labels are matched, and masks and units are refused.

Small stand-ins play pandas, xarray and pint. Where those are installed, the same
tests run on the real ones too.
"""

from collections import namedtuple

import numpy as np
import pytest
import sympy as sp
from models import A, B, decay, k
from numpy.testing import assert_allclose, assert_array_equal

import geco_lib as gl
from geco_lib.systems import RightHandSide

S, I, R, E, q = sp.symbols("S I R E q")
CHANGES, RATES = [[-1, 0], [1, -1], [0, 1]], [0.3 * S * I, 0.1 * I]
SIR = gl.ReactionSystem(CHANGES, RATES, [S, I, R])
START = [0.99, 0.01, 0]
TOWNS = np.array([START, [0.5, 0.3, 0.2], [0.7, 0.2, 0.1]])  # a row for each town


class Array:
    def __init__(self, data):
        self.data = np.asanyarray(data)

    def __array__(self, dtype=None, copy=None):
        return self.data

    def __len__(self):
        return len(self.data)

    def __iter__(self):
        return iter(self.data)


class Table(Array):
    def __init__(self, data, index=None, columns=None):
        super().__init__(data)
        self.index = index or range(len(data))
        if self.data.ndim == 2:
            self.columns = columns or range(len(data[0]))


class Field(Array):
    def __init__(self, data, index=None, columns=None):
        super().__init__(data)
        self.dims = ("x", "y")[: self.data.ndim]
        self.coords = {d: c for d, c in {"x": index, "y": columns}.items() if c}


class Quantity(Array):
    def __init__(self, magnitude, units):
        super().__init__(magnitude)
        self.magnitude, self.units = magnitude, units


def from_pandas(data, index=None, columns=None):
    if np.ndim(data) == 1:
        return pandas.Series(data, index)
    return pandas.DataFrame(data, index, columns)


def from_xarray(data, index=None, columns=None):
    like = Field(data, index, columns)
    return xarray.DataArray(data, like.coords, like.dims, attrs={"units": "mol"})


try:
    import pandas
    import pint
    import xarray
except ImportError:
    KINDS, QUANTITIES = [Table, Field], [Quantity]
else:
    KINDS = [Table, Field, from_pandas, from_xarray]
    QUANTITIES = [Quantity, pint.Quantity]


@pytest.fixture(params=KINDS)
def labelled(request):
    return request.param


def read(value, system=SIR):
    return system.read_state(value, "y0")


@pytest.mark.parametrize("labels", [["I", "R", "S"], [I, R, S], [b"I", b"R", b"S"]])
def test_a_state_is_matched_by_name(labelled, labels):
    amounts = [0.01, 0, 0.99]
    for y in (labelled(amounts, labels), dict(zip(labels, amounts, strict=True))):
        assert_array_equal(read(y), START)
        assert_array_equal(SIR(0, y), SIR(0, START))
        assert_array_equal(SIR.loss_rates(0, y), SIR.loss_rates(0, START))


def test_the_species_may_stand_along_either_axis(labelled):
    shuffled, names, towns = TOWNS[:, [1, 2, 0]], ["I", "R", "S"], ["a", "b", "c"]
    for y in (
        labelled(shuffled, None, names),
        labelled(shuffled, towns, names),
        labelled(shuffled.T, names, towns),
        [labelled(town, names) for town in shuffled],
        [dict(zip(names, town, strict=True)) for town in shuffled],
        {name: labelled(shuffled[:, i], towns) for i, name in enumerate(names)},
    ):
        assert_array_equal(read(y), TOWNS.T)


def test_a_named_tuple_whose_fields_are_species():
    assert_array_equal(read(namedtuple("Row", "I R S")(0.01, 0, 0.99)), START)
    assert_array_equal(read(namedtuple("Row", "well ill immune")(*START)), START)
    with pytest.raises(ValueError, match="lacks"):
        read(namedtuple("Row", "I D S")(*START))


def test_one_number_in_a_dict_serves_every_cell():
    assert_array_equal(read({R: 0, S: [1, 2], I: 3}), [[1, 2], [3, 3], [0, 0]])
    with pytest.raises(ValueError, match="different lengths"):
        read({R: 0, S: [1, 2], I: [3]})


def test_data_without_names_is_read_by_position(labelled):
    assert_array_equal(read(labelled(START)), START)
    assert_array_equal(read(labelled(START, [7, 8, 9])), START)
    assert_array_equal(read(labelled(TOWNS[:2].T, None, ["a", "b"])), TOWNS[:2].T)


@pytest.mark.parametrize(
    "system", [gl.LinearSystem(-np.eye(2)), RightHandSide(lambda t, y: -y)]
)
def test_species_without_names(labelled, system):
    assert_array_equal(read(labelled([1, 2], ["b", "a"]), system), [1, 2])
    assert_array_equal(read(labelled([1, 2], ["y0", "y1"]), system), [1, 2])
    assert_array_equal(read(labelled([1, 2], ["y2", "y1"]), system), [2, 1])
    assert_array_equal(read({"y2": 1, "y1": 2}, system), [2, 1])
    with pytest.raises(ValueError, match=r"lacks \['y1', 'y2'\]"):
        read({"b": 1, "a": 2}, system)


def test_a_mismatch_is_named(labelled):
    for y, cause in [
        ({S: 1, I: 2}, r"lacks \['R'\]"),
        ({S: 1, "S": 1, I: 2, R: 3}, r"has \['S'\] too many"),
        ({0: 1, 1: 2, 2: 3}, "lacks"),
        (labelled(START, ["S", "I", "r"]), r"lacks \['R'\] and has \['r'\]"),
        (labelled(START, ["s", "i", "r"]), "lacks"),
        (labelled(START, [2, 0, 1]), "lacks"),
        (labelled(TOWNS, None, ["s", "i", "r"]), "lacks"),
        ({S: labelled([1, 2], [5, 6]), I: labelled([1, 2], [6, 5]), R: 0}, "different"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(y)


def test_a_labelled_stoichiometric_matrix(labelled):
    rows, reactions = np.array(CHANGES)[[1, 2, 0]], ["infect", "recover"]
    for matrix, rates in [
        (labelled(rows, ["I", "R", "S"]), RATES),
        (labelled(rows.T, None, [I, R, S]), labelled(RATES, reactions)),
        (labelled(CHANGES, None, reactions), labelled(RATES[::-1], reactions[::-1])),
        (labelled(CHANGES, None, reactions), {"recover": 0.1 * I, "infect": RATES[0]}),
    ]:
        system = gl.ReactionSystem(matrix, rates, [S, I, R])
        assert_array_equal(system.S, CHANGES)
        assert system.rates == SIR.rates
    with pytest.raises(ValueError, match=r"S has labels .* lacks \['R'\]"):
        gl.ReactionSystem(labelled(CHANGES, ["S", "I", "D"]), RATES, [S, I, R])
    with pytest.raises(TypeError, match="rates is a dict"):
        gl.ReactionSystem([[-1, 1], [1, -1]], {2: 2 * A, 5: B}, [A, B])


def test_the_labels_of_a_linear_system_name_its_species(labelled):
    system = gl.LinearSystem(labelled([[1, -2], [-1, 2]], ["a", "b"], ["b", "a"]))
    assert system.names == ("a", "b")
    assert_array_equal(system.A, [[-2, 1], [2, -1]])
    assert_array_equal(system(0, {"b": 3, "a": 1}), [1, -1])
    assert gl.LinearSystem(labelled(system.A)).names == ("y1", "y2")
    with pytest.raises(ValueError, match=r"lacks \['b'\] and has \['c'\]"):
        gl.LinearSystem(labelled(system.A, ["a", "b"], ["a", "c"]))


def test_parameters_by_name(labelled):
    system = decay(k * A + q * A**2, parameters={"k": 1, q: 2})
    assert system(0, [1, 0])[1] == 3
    assert system.with_parameters({"q": 5})(0, [1, 0])[1] == 6
    assert system.with_args(labelled([0, 7], ["q", "k"]))(0, [2, 0])[1] == 14
    with pytest.raises(ValueError, match="k appears twice"):
        system.with_parameters({"k": 1, k: 2})


def test_the_labels_of_cells_must_agree(labelled):
    north, south = labelled([1, 2], ["n", "s"]), labelled([2, 1], ["s", "n"])
    system = decay(k * q * A, parameters={k: north, q: 1})
    assert_array_equal(system(0, {A: north, B: 0})[1], [1, 4])
    assert_array_equal(
        system.with_parameters({k: south})(0, {A: south, B: 0})[1], [4, 1]
    )
    for call in (
        lambda: system.with_parameters({q: 2})(0, {A: south, B: 0}),
        lambda: system.with_parameters({q: south}),
        lambda: decay(k * q * A, parameters={k: north, q: south}),
    ):
        with pytest.raises(ValueError, match="different labels"):
            call()


def every_way_in(pair):
    """Calls that hand over `pair`, which stands for two numbers."""
    forced, cells = decay(k * A, parameters={k: lambda t: pair}), np.ones((2, 2))
    return [
        lambda: read(pair, decay(A)),
        lambda: read([pair, pair], decay(A)),
        lambda: read({A: pair, B: 0}, decay(A)),
        lambda: decay(A)(0, pair),
        lambda: decay(k * A, parameters={k: pair}),
        lambda: forced(0, cells),
        lambda: forced.slope(np.array([0.0, 1]), cells),
        lambda: gl.LinearSystem([pair, pair]),
        lambda: gl.solve(lambda t, y: pair, (0, 1), [1, 1], dt=0.5),
        lambda: gl.solve(decay(A), pair, [1, 1]),
    ]


def test_masked_entries_are_refused():
    masked = np.ma.array([1.0, 2], mask=[0, 1])
    for pair in (masked, [1, np.ma.masked], Array(masked), Field(masked)):
        for call in every_way_in(pair):
            with pytest.raises(ValueError, match="masked"):
                call()
    for call in every_way_in(np.ma.array([1.0, 2], mask=False)):
        call()


def test_a_forcing_that_is_masked_at_one_cells_time():
    system = decay(k * A, parameters={k: lambda t: np.ma.masked_greater(t, 1)})
    with pytest.raises(ValueError, match="at t = 2 has masked"):
        system.slope(np.array([0.0, 2]), np.ones((2, 2)))


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_units_are_refused(quantity):
    for pair in (quantity(np.array([1.0, 2]), "minute"), [1, quantity(2, "minute")]):
        for call in every_way_in(pair):
            with pytest.raises(TypeError, match=r"minute.*consistent units"):
                call()


def test_a_function_cannot_alter_the_state():
    def fun(t, y):
        y *= -1
        return y

    start = np.ones(1)
    assert_allclose(gl.solve(fun, (0, 1), start, dt=0.1).y_last, 0.368, atol=2e-3)
    gl.BBKS2().step(fun, 0, start, 0.1)
    gl.orbit("BBKS1", fun, start, 0.1, 2)
    assert start == 1


@pytest.mark.parametrize("text", ["2*E*A", "A*E**2"])
def test_a_species_that_sympy_took_for_a_constant(text):
    with pytest.warns(UserWarning, match="E is SymPy's constant 2.718") as caught:
        gl.ReactionSystem([[-1], [0]], [sp.sympify(text)], [A, E])
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="I is SymPy's constant"):
        gl.ReactionSystem([[-1], [0]], [sp.sympify("A*I")], [A, I])


def test_symbols_that_differ_in_their_assumptions():
    real = sp.Symbol("A", real=True)
    for reaction in [(B - A, real), (B - real, A)]:
        with pytest.raises(ValueError, match="named A, but their assumptions differ"):
            gl.ReactionSystem.from_reactions([reaction], [A, B])


def with_coordinates(data, along_rows, along_columns=()):
    """Return a DataArray whose axes each have several coordinates."""
    field = Field(data)
    for dim, coordinates in zip(field.dims, (along_rows, along_columns), strict=False):
        for name, labels in zip([dim, f"{dim}1", f"{dim}2"], coordinates, strict=False):
            field.coords[name] = Array(labels)
            field.coords[name].dims = (dim,)
    return field


@pytest.mark.parametrize("first", [[0, 1, 2], [7.5, 8, 9], ["ill", "immune", "well"]])
def test_the_names_may_be_in_any_coordinate(first):
    shuffled, towns = TOWNS[:, [1, 2, 0]], [["a", "b", "c"]]
    coordinates = [first, ["I", "R", "S"]]
    assert_array_equal(read(with_coordinates(shuffled[0], coordinates)), START)
    assert_array_equal(read(with_coordinates(shuffled, towns, coordinates)), TOWNS.T)
    assert_array_equal(read(with_coordinates(shuffled.T, coordinates, towns)), TOWNS.T)


def test_wrong_names_in_a_second_coordinate_are_refused():
    with pytest.raises(ValueError, match="lacks"):
        read(with_coordinates(START, [[7, 8, 9], ["s", "i", "r"]]))


def test_a_second_coordinate_names_the_species_of_a_matrix():
    matrix = with_coordinates(
        [[1, -2], [-1, 2]], [[7, 8], list("ab")], [[8, 7], list("ba")]
    )
    system = gl.LinearSystem(matrix)
    assert system.names == ("a", "b")
    assert_array_equal(system.A, [[-2, 1], [2, -1]])


class Column(np.ndarray):
    """As in astropy, its unit is None until it is given one."""

    unit = None


def test_a_column_is_read_unless_it_has_a_unit():
    column = np.array(START).view(Column)
    assert_array_equal(read(column), START)
    column.unit = "mol"
    with pytest.raises(TypeError, match="has the unit mol"):
        read(column)


def test_a_table_of_records_is_refused_with_the_cause():
    records = np.rec.fromarrays(TOWNS.T, names="S,I,R")
    table = Array(records)
    table.columns = dict.fromkeys("SIR")
    for value in records, records[0], table:
        with pytest.raises(TypeError, match=r"y0 is a table of records.*a dict"):
            read(value)


def test_a_state_may_be_an_iterator():
    assert_array_equal(read(iter(START)), START)
    assert_array_equal(SIR(0, (x for x in START)), SIR(0, START))
