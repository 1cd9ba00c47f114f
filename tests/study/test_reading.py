import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import uq
from tests.support import ROOT, digits, study, write
from uq.study.schema import json_schema
from uq.study.yaml_reader import parse_yaml

BEAM = """\
name: poutre en béton  # é
seed: 1
parameters: {width: 0.1}
inputs:
  load: {distribution: gumbel, mean: 1500, std: 350}
  no:
    distribution: lognormal
    mean: 3e5*width
    std: 3e3
    truncate: [2.0e4, null]
model:
  formula: {margin: "no - load / width"}
analyses:
  pf:
    kind: reliability
    event: margin <= 0
    method: monte-carlo
    max_calls: 2e3
    require: {below: 1e-1}
"""


def refusal(source, **options):
    with pytest.raises(uq.StudyError) as caught:
        uq.load(source, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "start", "words"),
    [
        ("seed", "sead", "2: sead:", "did you mean 'seed'"),
        ("seed: 1", "seed: one", "2: seed:", "whole number"),
        ("seed: 1", "seed: true", "2: seed:", "not true"),
        ("seed: 1", "seed: 1\nseed: 2", "3: seed:", "twice, first on line 2"),
        ("std: 350", "sdt: 350", "5: inputs.load.sdt:", "did you mean 'std'"),
        ("std: 350", "std: -350", "5: inputs.load.std:", "above 0"),
        ("std: 350", "std: 3,5", "5: inputs.load.5:", "decimal point"),
        ("std: 3e3", "std: 3,5", "9: inputs.no.std:", "decimal point"),
        ("std: 3e3", "std: .nan", "9: inputs.no.std:", "finite"),
        ("std: 3e3", "std: [1]", "9: inputs.no.std:", "a number"),
        ("std: 350", "scale: 350", "5: inputs.load:", "(mean, std)"),
        ("gumbel", "gumble", "5: inputs.load.distribution:", "did you mean 'gumbel'"),
        ("{distribution", "{distrbution", "5: inputs.load.distrbution:", "'distribution'"),
        ("3e5*width", "3e5*widht", "8: inputs.no.mean:", "did you mean 'width'"),
        ("[2.0e4, null]", "[2, 1]", "10: inputs.no.truncate:", "below the upper"),
        ("[2.0e4, null]", "[null, -1]", "10: inputs.no.truncate:", "no mass"),
        ("[2.0e4, null]", "[2]", "10: inputs.no.truncate", "[lower, upper]"),
        ("  load:", "  my load:", "5: inputs.my load:", "cannot be a name"),
        ("  load:", "  width:", "5: inputs.width:", "parameter"),
        ("- load", "- laod", "12: model.formula.margin:", "did you mean 'load'"),
        ("formula", "formul", "12: model.formul:", "did you mean 'formula'"),
        ("formula: {", "python: modl.py:f  # {", "12: model.python:", "unknown file 'modl.py'"),
        ("analyses:", "  on_failure: bond\nanalyses:", "13: model.on_failure:", "mean 'bound'"),
        ("reliability", "reliabilty", "15: analyses.pf.kind:", "did you mean 'reliability'"),
        ("margin <=", "margn <=", "16: analyses.pf.event:", "did you mean 'margin'"),
        ("margin <= 0", "margin", "16: analyses.pf.event:", "comparison"),
        ("    event: margin <= 0\n", "", "14: analyses.pf.event:", "missing"),
        ("monte-carlo", "montecarlo", "17: analyses.pf.method:", "did you mean 'monte-carlo'"),
        ("max_calls: 2e3", "max_calls: 0", "18: analyses.pf.max_calls:", "1"),
        (
            "max_calls: 2e3",
            "options: {kept_share: 0.2}",
            "18: analyses.pf.options.kept_share:",
            "unknown",
        ),
        ("1e-1", "5", "19: analyses.pf.require.below:", "between 0 and 1"),
        ("  load:", "\tload:", "5:", "not tabs"),
        ("seed: 1", "seed: !!python/object/apply:os.getpid []", "2: seed:", "not allowed"),
    ],
)
def test_a_mistake_is_named_with_its_file_line_and_key(old, new, start, words):
    message = refusal(write("beam.yaml", BEAM.replace(old, new)))
    assert message.startswith(f"beam.yaml:{start}")
    assert words in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"- 1", "mapping"),
        (b"a: 1\n---\nb: 2", "one document"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (b"name: b\xe9ton", "save the file as UTF-8"),
        (b"#" * 2**21, "limit of 1 MiB"),
        (b"a: " + b"[" * 100_000, "limit of 20 levels"),
        (b"a: &a [*a]", "no anchor"),
        (
            b"0: &0 [1]\n"
            + b"".join(b"%d: &%d [%s]\n" % (n + 1, n + 1, b"*%d," % n * 9) for n in range(15)),
            "limit of 100,000 values",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_study(content, words):
    Path("s.yaml").write_bytes(content)
    assert words in refusal("s.yaml")


def test_a_missing_study_names_its_neighbour():
    write("beam.yaml", BEAM)
    assert "did you mean 'beam.yaml'" in refusal("bean.yaml")


def test_the_way_a_file_was_saved_does_not_matter(answer):
    expected = digits(answer(write("beam.yaml", BEAM)))
    windows = BEAM.replace("\n", "\r\n")
    saved = [
        windows.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    ]
    saved.append(BEAM.replace("béton", "beton").encode("cp1252"))
    saved.append(BEAM.replace("  ", "\u00a0\u00a0").encode())
    saved.append(json.dumps({**parse_yaml(BEAM).value, "name": "🌊"}, indent="\t").encode())
    for index, content in enumerate(saved):
        Path("saved.yaml").write_bytes(content)
        assert digits(answer("saved.yaml", store=f"store{index}")) == expected


def test_values_are_typed_as_in_yaml_1_2():
    text = "{a: 1e-4, no: no, on: 010, true: '1', c: 1:30, d: ~, e: &e {f: 1}, g: {<<: *e, h: 2}}"
    expected = {"a": 1e-4, "no": "no", "on": 10, "true": "1", "c": "1:30", "d": None}
    assert parse_yaml(text).value == {**expected, "e": {"f": 1}, "g": {"f": 1, "h": 2}}


words = st.text("abc é:#-'\"\\{},", max_size=6)
data = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(10**9), 10**9)
    | st.floats(allow_nan=False, allow_infinity=False)
    | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=10,
)


@given(data)
def test_what_other_libraries_write_is_read_back(value):
    assert parse_yaml(json.dumps(value)).value == value
    assert parse_yaml(yaml.safe_dump(value)).value == value


def test_overrides_reach_any_key():
    overrides = [
        "seed=2",
        "parameters.width=0.2",
        "inputs.no.truncate[0]=null",
        "compute.workers=2",
    ]
    overrides += ["analyses.pf.event=margin <= 1", "analyses.pf.require=null"]
    loaded = uq.load(write("beam.yaml", BEAM), overrides=overrides)
    assert loaded.law.marginals["no"].moments() == pytest.approx((6e4, 3e3))
    assert (loaded.spec.seed, loaded.spec.compute.workers) == (2, 2)
    assert (loaded.spec.analyses["pf"].event, loaded.spec.analyses["pf"].require) == (
        "margin <= 1",
        None,
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("seed", "expected key=value"),
        ("sead=2", "did you mean 'seed'"),
        ("parameters.widht=2", "did you mean 'width'"),
        ("inputs.laod.std=2", "did you mean 'load'"),
        ("analyses.pff.max_calls=2", "did you mean 'pf'"),
        ("inputs.load.std=-1", "above 0"),
        ("seed.x=1", "no keys inside"),
    ],
)
def test_a_bad_override_is_named(override, words):
    message = refusal(write("beam.yaml", BEAM), overrides=[override])
    assert f"--set {override}" in message
    assert words in message


def test_an_override_changes_one_use_of_an_alias():
    text = "inputs: {a: &law {distribution: normal, mean: 0, std: 1}, b: *law}\n"
    text += "model: {formula: a + b}\nanalyses: {p: {kind: propagation}}"
    law = uq.load(write("s.yaml", text), overrides=["inputs.a.std=2"]).law
    assert [marginal.moments()[1] for marginal in law.marginals.values()] == [2, 1]


def test_a_dict_may_hold_numpy_numbers():
    law = {"distribution": "normal", "mean": np.float32(2), "std": np.int64(3)}
    assert uq.load(study("x", inputs={"x": law})).law.marginals["x"].moments() == (2, 3)


def test_the_json_schema_accepts_the_examples_and_refuses_a_mistake():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    validator = jsonschema.Draft202012Validator(json_schema())
    for path in [*ROOT.glob("configs/**/*.yaml"), ROOT / "uq/cli/starter.yaml"]:
        validator.validate(parse_yaml(path.read_text()).value)
    for old, new in [("std", "sdt"), ("monte-carlo", "mc"), ("2e3", "0")]:
        assert not validator.is_valid(parse_yaml(BEAM.replace(old, new)).value)


@pytest.mark.parametrize("end", ["\t\n", "  \t", "seed:\n-\t1\n"])
def test_a_tab_after_the_last_key_is_named(end):
    text = "inputs:\n  x: {distribution: normal, mean: 0, std: 1}\nmodel: {formula: x}\n"
    Path("s.yaml").write_text(text + end)
    with pytest.raises(uq.StudyError, match=r"line \d has a tab"):
        uq.load("s.yaml")
