import pytest
from hypothesis import given
from hypothesis import strategies as st

import uq
from tests.support import study
from uq.flows.deployments import rule_of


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


def test_it_changes_no_result(answer):
    answer(study("x"))
    assert answer(study("x", schedule={"cron": "@daily"}))["new_calls"] == 0
