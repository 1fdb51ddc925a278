"""Put the dashboard's files inside the wheel, where mortcore/paths.py looks for them."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CarryDashboard(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # A force-include table in pyproject.toml would leave stale copies in an editable install too.
        if version != "editable":
            for name in ("app.py", "pages", "assets", ".streamlit/config.toml"):
                build_data["force_include"][name] = f"mortcore/_app/{name}"
