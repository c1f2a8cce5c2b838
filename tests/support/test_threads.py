def test_blas_has_one_thread_in_a_piece_and_gets_its_own_back(monkeypatch):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info, threadpool_limits

    from turnpike_gym.support import threads

    def counts(_=None):
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    threads._libraries.cache_clear()
    with threadpool_limits(2, "blas"):
        before = counts()
        assert threads.side_by_side(counts, range(2)) == [{1}, {1}] and counts() == before
