"""Ready-made shifts between a source and a target population."""

from labtab.scenarios.acs import ACS_SCENARIOS
from labtab.scenarios.bundled import FIELD_SCENARIOS, RESERVED_TABLES
from labtab.scenarios.fetch import fetch_acs
from labtab.scenarios.scenario import Scenario, load_scenario

__all__ = [
    "ACS_SCENARIOS",
    "FIELD_SCENARIOS",
    "RESERVED_TABLES",
    "Scenario",
    "fetch_acs",
    "load_scenario",
]
