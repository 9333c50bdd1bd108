"""A result as a table."""

from mmw_radar_tools.terminal import show


def test_lists_of_records_come_first_and_suffixes_become_units(capsys):
    echoes = [{"time_s": 1234.567, "speed_m_s": 0.123456}]
    show({"cut_m3": 12345.6, "echoes": echoes, "last": {"mass_t": None, "teeth": []}}, False)
    assert capsys.readouterr().out.splitlines() == [
        "time (s)  speed (m/s)",
        " 1234.57       0.1235",
        "",
        "cut      12,346 m³",
        "last",
        "  mass   unknown",
        "  teeth  none",
    ]
