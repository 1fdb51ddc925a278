from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from mortcore.estimation.blas import serial_algebra


def threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def test_overlapping_fits_leave_blas_as_they_found_it():
    before = threads()
    first, second = serial_algebra(), serial_algebra()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert 1 in threads()
        other.submit(second.__exit__, None, None, None).result()
    assert threads() == before
