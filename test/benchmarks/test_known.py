from benchmarks import known


def test_the_remainder_makes_up_for_most_of_a_rough_models_error():
    outcome = known.pendulum(seed=0, rows=1200)
    assert 1 < outcome.ours < outcome.given / 2 and outcome.coverage > 0.8
