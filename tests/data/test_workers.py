from threadpoolctl import threadpool_info

from ersight.data.workers import worker_pool


def test_a_worker_keeps_to_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with worker_pool(1) as pool:
        assert {library["num_threads"] for library in pool.submit(threadpool_info).result()} <= {1}
