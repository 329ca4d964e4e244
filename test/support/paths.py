"""Where the tests find the checkout's files."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
SAMPLES = ROOT / "test" / "samples"
SUPPORT = ROOT / "test" / "support"
DRIVER_MODULES = SUPPORT / "driver_modules"
