import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus

from hev_ems.nodes.bringup.latency_bench import summarise
from hev_ems.nodes.runtime.diagnostics import Diagnostics, Health


def test_a_status_holds_rates_ages_solve_times_and_troubles():
    now_s = 0.0
    monitor = Diagnostics({"out": 0.1}, {"in": 1.5}, lambda: now_s)
    monitor.expect("in")
    for start_s, end_s in ((0.0, 0.02), (1.0, 1.25)):
        now_s = start_s
        monitor.begin()
        monitor.received("in")
        now_s = end_s
        monitor.sent("out")
    monitor.dropped("in", "soc is nan")
    now_s = 2.0
    status = monitor.status("/ham", Health())
    assert {each.key: float(each.value) for each in status.values} == {
        "in rate_hz": 1,
        "in age_s": 1,
        "in dropped": 1,
        "out rate_hz": 1,
        "out age_s": 0.75,
        "out solve_ms": 250,
        "out deadline_misses": 1,
    }
    assert status.level == DiagnosticStatus.WARN
    assert status.message == "in: soc is nan; out missed its deadline"
    now_s = 2.4
    assert monitor.status("/ham", Health()).level == DiagnosticStatus.OK
    now_s = 2.6
    assert monitor.status("/ham", Health()).message == "in is overdue"


def test_the_benchmark_counts_late_unanswered_and_skipped_periods():
    sent_s = np.array([0.0, 0.1, 0.2, 0.5, 0.6])
    figures = summarise(sent_s, sent_s + np.array([0.002, np.inf, 0.15, 0.004, 0.002]))
    assert (figures["periods"], figures["missed_periods"]) == (7, 4)
    assert figures["state_to_command_ms"]["median"] == pytest.approx(3)
    assert figures["state_to_command_ms"]["worst"] == pytest.approx(150)
