import base64
import json
import re

import jsonschema
import pytest
from typer.testing import CliRunner

import uq
from tests.support import NORMAL, monte_carlo, propagation, study, write
from uq.cli import app
from uq.report.numbers import Row, rows_with_units
from uq.store import Store
from uq.store.runs import find_run, run_json
from uq.study.form import form_overrides, form_schema
from uq.study.plan import plan
from uq.study.schema import json_schema

HEIGHT = {"value": 3, "unit": "m", "description": "of the dyke"}


def labelled(unit="m", **keys):
    return (
        study(
            {"formula": {"margin": "height - x"}},
            inputs={"x": {**NORMAL, "unit": "ft", "description": "water level"}},
            parameters={"height": HEIGHT},
            outputs={"margin": {"unit": unit, "description": "freeboard"}},
        )
        | keys
    )


def plot_texts(result):
    images = re.findall(r"base64,([^\"]+)", result.report.read_text())
    pages = (base64.b64decode(image).decode() for image in images)
    return [text for page in pages for text in re.findall(r">([^<]+)</text>", page)]


def test_labels_change_no_stage_and_a_new_unit_is_shown(answer):
    bare = uq.run(study({"formula": {"margin": "height - x"}}, parameters={"height": 3}))
    assert "labels" not in bare.to_dict()
    assert "output_unit" not in bare.samples("a").coords
    for unit in ("m", "cm"):
        result = uq.run(labelled(unit))
        assert all(stage.reused for stage in find_run(Store(".uq"), result.run_id).stages)
        assert result.analyses["a"] == bare.analyses["a"] | {"new_calls": 0}
        assert f"mean of margin ({unit})" in repr(result)
        assert f"mean of margin ({unit})" in result.report.read_text()
        samples = result.samples("a")
        assert samples.outputs.sel(output="margin").output_unit == unit
        assert samples.input_description.values.tolist() == ["water level"]
    assert result.to_dict()["labels"] == {
        "inputs": {"x": {"unit": "ft", "description": "water level"}},
        "parameters": {"height": {"unit": "m", "description": "of the dyke"}},
        "outputs": {"margin": {"unit": "cm", "description": "freeboard"}},
    }


def test_axes_have_the_units_of_users_names_as_text():
    inputs = {"density": {**NORMAL, "unit": "kg/m³"}}
    given = study(
        "density", inputs=inputs, outputs={"y": {"unit": r"$\frac{$", "description": "<i>"}}
    )
    given["analyses"]["tail"] = monte_carlo("y > 1", 200)
    texts = plot_texts(result := uq.run(given))
    # The input has its unit, but the height of the output's histogram has none.
    assert {"density (kg/m³)", "density", r"y ($\frac{$)", r"level ($\frac{$)"} <= set(texts)
    assert "<td>&lt;i&gt;</td>" in result.report.read_text()


@pytest.mark.parametrize(
    ("quantity", "has_unit"),
    [
        ("99.9% quantile of y", True),
        ("99% quantile of y, at worst", True),
        ("99% quantile of the highest y in a block of 1,000", True),
        ("highest value of y", True),
        ("best y", True),
        ("skewness of y", False),
        ("P(y > 1)", False),
        ("variance of y left unexplained", False),
        ("mean of y * y", False),
    ],
)
def test_only_a_quantity_in_the_outputs_own_unit_names_it(quantity, has_unit):
    (found,) = rows_with_units([Row(quantity, "1", "none")], {"y": "m"})
    assert found.quantity == quantity + " (m)" * has_unit


def test_check_shows_them():
    printed = CliRunner().invoke(app, ["check", str(write("s.json", labelled()))]).output
    rows = [" ".join(line.split()) for line in printed.splitlines()]
    assert {"height 3 m of the dyke", "margin m freeboard"} <= set(rows)
    assert any(row.startswith("x ") and row.endswith("ft water level") for row in rows)


def test_set_and_the_form_change_a_value_and_keep_its_unit(answer):
    loaded = uq.load(labelled())
    field = form_schema(loaded)["properties"]["parameters"]["properties"]["height"]
    assert field["description"] == "of the dyke. The study has 3 m."
    result = uq.run(labelled(), overrides=form_overrides(loaded, parameters={"height": 40}))
    assert result.analyses["a"]["outputs"]["margin"]["mean"] == pytest.approx(40, abs=1)
    assert result.to_dict()["labels"]["parameters"]["height"]["unit"] == "m"
    bare = uq.run(labelled(parameters={"height": 3}), overrides=["parameters.height.unit=cm"])
    assert bare.to_dict()["labels"]["parameters"] == {"height": {"unit": "cm"}}


def test_a_sweep_keeps_the_unit():
    analyses = {"a": propagation(32, quantiles=[])}
    result = uq.run(labelled(sweep={"grid": {"parameters.height": [10, 20]}}, analyses=analyses))
    means = [each["analyses"]["a"]["outputs"]["margin"]["mean"] for each in result.variants]
    assert means == pytest.approx([10, 20], abs=1)
    assert result.variant(1).to_dict()["labels"] == result.to_dict()["labels"]
    assert "margin.mean (m) [95% interval]" in repr(result)
    assert {"parameters.height (m)", "margin.mean (m)"} <= set(plot_texts(result))


def test_a_design_varies_such_a_parameter(answer):
    design = {"kind": "design", "variables": {"height": [0, 9]}, "max_calls": 2000}
    design |= {"objective": {"output": "cost", "better": "lower"}}
    model = {"formula": {"margin": "height - x", "cost": "(height - 4)**2"}}
    result = uq.run(labelled(model=model, analyses={"a": design}))
    assert result.analyses["a"]["optimum"]["height"] == pytest.approx(4, abs=0.01)
    assert "best height (m)" in repr(result)


@pytest.mark.parametrize(
    ("bare", "entry"),
    [
        ({"formula": {"y": "x"}}, {"formula": "x"}),
        ({"command": ["echo", "{{ x }}"], "outputs": {"y": {"regex": "(.+)"}}}, {"regex": "(.+)"}),
    ],
)
def test_a_label_beside_a_formula_or_in_a_reader_is_no_part_of_the_model(bare, entry):
    given = study(bare | {list(bare)[-1]: {"y": entry | {"unit": "m"}}}, parameters={})
    loaded = uq.load(given)
    assert loaded.spec.outputs["y"].unit == "m"
    assert plan(loaded)[-1].key == plan(uq.load(study(bare)))[-1].key


def test_the_json_schema_takes_labels():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.validate(labelled(model={"formula": {"y": {"formula": "x", "unit": "m"}}}))
    reader = {"regex": "(.+)", "unit": "m"}
    validator.validate(labelled(model={"command": ["echo"], "outputs": {"y": reader}}))
    assert not validator.is_valid(labelled(parameters={"height": {"unit": "m"}}))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("outputs: {margni: {unit: m}}", "outputs.margni: .* did you mean 'margin'"),
        ("outputs: {margin: {units: m}}", "outputs.margin.units: .* did you mean 'unit'"),
        ("parameters: {h: {unit: m}}", "parameters.h.value: this key is missing"),
        ("parameters: {h: {value: [1]}}", "parameters.h.value: expected a finite number"),
        ("parameters: {h: {value: 1, unit: [m]}}", "parameters.h.unit: expected text"),
    ],
)
def test_a_mistake_has_its_line(line, message):
    rest = study({"formula": {"margin": "x"}})
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in rest.items())
    with pytest.raises(uq.StudyError, match=f"^s.yaml:4: {message}"):
        uq.load(write("s.yaml", text + line))


def test_a_misspelt_output_that_only_a_call_shows_is_a_warning(answer, caplog):
    write("m.py", "def f(x): return {'margin': x}")
    answer(study({"python": "m.py:f"}, propagation(4), outputs={"margni": {"unit": "m"}}))
    assert "did you mean 'margin'" in caplog.text


def test_a_record_from_before_labels_opens(answer):
    result = uq.run(study("x"))
    path = result.report.with_name("run.json")
    fields = json.loads(path.read_text())
    del fields["labels"], fields["parameters"]
    write(path, fields)
    assert run_json(Store(".uq"), find_run(Store(".uq"), "latest")) == result.to_dict()
