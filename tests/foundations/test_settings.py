import dataclasses
import tomllib

from hypothesis import given, settings
from hypothesis import strategies as st

from gadopt_tala.case.read import declarations
from gadopt_tala.case.sections import SECTIONS
from gadopt_tala.errors import InputError
from gadopt_tala.foundations.settings import as_toml, declarations_of, name_of


def values(declaration):
    if declaration.choices:
        return st.sampled_from(declaration.choices)
    if declaration.kind in (str, bool):
        return st.text() if declaration.kind is str else st.booleans()
    if declaration.kind is tuple:
        return st.lists(values(dataclasses.replace(declaration, kind=float)), max_size=3)
    lowest = declaration.above if declaration.at_least is None else declaration.at_least
    highest = declaration.below if declaration.at_most is None else declaration.at_most
    numbers = (
        st.integers(lowest, highest) if declaration.kind is int else st.floats(lowest, highest, allow_subnormal=False)
    )
    return numbers.filter(declaration.accepts)


@st.composite
def sections(draw):
    kind = draw(st.sampled_from(list(SECTIONS.values())))
    changes = {name: values(declaration) for name, declaration in declarations_of(kind).items()}
    try:
        return kind(**draw(st.fixed_dictionaries({}, optional=changes)))
    except InputError:  # the settings contradict each other
        return kind()


@settings(max_examples=200)
@given(sections())
def test_any_settings_survive_toml(section):
    assert type(section)(**tomllib.loads(as_toml([section])).get(name_of(section), {})) == section


def test_a_default_that_means_not_given_is_not_written_but_its_value_is():
    time = SECTIONS["time"]
    assert "courant" not in tomllib.loads(as_toml([time()]))["time"]
    assert tomllib.loads(as_toml([time(courant=float(time().courant))]))["time"]["courant"] == time().courant


def test_settings_that_behave_differently_are_not_equal():
    time = SECTIONS["time"]
    assert time(steps=3) == time(steps=3)
    assert time() != time(courant=float(time().courant))


def test_the_rules_of_a_setting_name_other_settings():
    known = declarations()
    rules = [(key.rpartition(".")[0], rule) for key, declaration in known.items() for rule in declaration.rules]
    named = {other if "." in other else f"{heading}.{other}" for heading, rule in rules for other in rule.keys}
    assert "solver.schur" in named
    assert named <= known.keys()
