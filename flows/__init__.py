"""Prefect flows. They only chain tasks. `server` holds what starts and serves them.

Importing this package turns off all that Prefect would send out. It must come before any import
of Prefect, which reads these settings as it loads.
"""

import os

STUDY_FLOW = "uq-study"
"""The name under which a server lists the runs of studies, served or not."""

os.environ.setdefault("DO_NOT_TRACK", "1")
for _setting in (
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT",
):
    os.environ.setdefault(_setting, "false")
