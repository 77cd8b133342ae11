"""Require rslab only where it has a wheel.

Environment markers cannot tell glibc from musl, nor an old glibc from a new one. Without a wheel, pip would try to
compile rslab, and the install would fail for lack of Rust.
"""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import sys_tags

# The platforms of the wheels of the version that the extra `rslab` names.
PLATFORMS = {"manylinux_2_28_x86_64", "manylinux_2_28_aarch64", "macosx_10_12_x86_64", "macosx_11_0_arm64", "win_amd64"}


class RequireRslab(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if any(tag.abi == "abi3" and tag.platform in PLATFORMS for tag in sys_tags()):
            build_data["dependencies"] += self.metadata.core.optional_dependencies["rslab"]
