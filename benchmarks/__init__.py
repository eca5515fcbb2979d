"""Timings and memory. Run them from the checkout on an idle machine: docs/performance.md."""

from mlsim._cli.main import use_one_thread

use_one_thread()
