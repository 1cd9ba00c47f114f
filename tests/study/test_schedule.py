from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import uq
from tests.support import study
from uq.flows.server.deployments import rule_of
from uq.study.schedule_section import Schedule


def schedule(**keys):
    return uq.load(study("x", schedule=keys)).spec.schedule


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), ("90", 90), ("30 min", 1800), ("1.5h", 5400), (" 2 Days", 172_800), ("1w", 604_800)],
)
def test_intervals(text, seconds):
    assert rule_of(schedule(interval=text)).interval.total_seconds() == seconds


@pytest.mark.parametrize(
    ("text", "cron"),
    [
        ("@Daily", "0 0 * * *"),
        (" 0  6 * * MON-fri", "0 6 * * MON-fri"),
        ("*/5 * L * 7", "*/5 * L * 7"),
        ("0 6 * * L5", "0 6 * * L5"),
        ("0 6-6 * * 1-1,3-5", "0 6 * * 1,3-5"),
    ],
)
def test_cron_expressions_reach_prefect(text, cron):
    rule = rule_of(schedule(cron=text, timezone="america/new_york"))
    assert (rule.cron, rule.timezone) == (cron, "America/New_York")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one of cron, interval"),
        ({"cron": "@daily", "interval": 5}, "exactly one of cron, interval"),
        ({"cron": "0 0 6 * * *"}, "five fields"),
        ({"cron": "0 25 * * *"}, "bad hour"),
        ({"cron": "0 0 31 2 *"}, "bad day-of-month"),
        ({"cron": "0 6 * * 5L"}, "write L5"),
        ({"cron": "0 6 LW * *"}, "not LW"),
        ({"interval": 0}, "between a second and ten years"),
        ({"interval": True}, "expected seconds"),
        ({"interval": "1 month"}, "expected seconds"),
        ({"cron": "@daily", "timezone": "Europe/Pari"}, "did you mean 'Europe/Paris'"),
        ({"cron": "@daily", "time_zone": "UTC"}, "did you mean 'timezone'"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(uq.StudyError, match=message):
        schedule(**keys)


@given(st.sampled_from(["cron", "interval"]), st.text("0123456789*/,-#L hmd.", max_size=16))
def test_any_text_is_a_schedule_or_a_clear_error(key, text):
    try:
        found = schedule(**{key: text})
    except uq.StudyError as error:
        found = str(error)
    assert f"schedule.{key}" in found if isinstance(found, str) else rule_of(found)


TERMS = "* 1 5 7 L l LW 5L L5 l2 1-5 5-5 */2 1/2 L/2 5#2 fri#2 5#2/2 mon-fri jan 01".split()  # noqa: SIM905


@pytest.mark.parametrize("place", range(5))
def test_prefect_takes_every_expression_that_the_check_takes(place):
    taken = 0
    for field in [*TERMS, *map(",".join, product(TERMS, repeat=2))]:
        fields = ["0", "6", "*", "*", "*"]
        fields[place] = field
        try:
            checked = Schedule(cron=" ".join(fields))
        except ValidationError:
            continue
        taken += bool(rule_of(checked))
    assert taken > 50


def test_it_changes_no_result(answer):
    answer(study("x"))
    assert answer(study("x", schedule={"cron": "@daily"}))["new_calls"] == 0
