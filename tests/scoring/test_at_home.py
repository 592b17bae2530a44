"""A floor under benchmarks/mmash.py, on one of its users: the whole of it takes minutes."""

from benchmarks import mmash


def test_a_real_night_is_found_in_its_day_and_keeps_its_figures_when_worn_longer(data):
    user = mmash.load(data / "mmash" / "user_17")
    _, live_efficiency, latency, efficiency = mmash.worn_longer(user, {"rr"})
    assert live_efficiency < -10
    assert abs(latency) <= 15
    assert abs(efficiency) <= 5
    wrist = mmash.User([chunk for chunk in user.chunks if chunk.signal == "counts"], user.down_s, user.up_s)
    nights, bedtime_min, rising_min = mmash.whole_day(wrist)
    assert nights == 1
    assert max(abs(bedtime_min), abs(rising_min)) <= 20
