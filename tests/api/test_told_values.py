import numpy as np


def test_told_values_are_judged_as_a_function_s_are(client, external):
    job = client.submit(external)
    trial = job.ask()
    assert job.report(trial, np.float32(0.75), step=np.int64(0))
    assert job.tell(np.int64(trial.number), np.array([0.5])).value == 0.5
    for value in (np.ma.masked, np.complex128(1j)):
        told = job.tell(job.ask(), value)
        assert told.state == "failed" and "one real number" in told.error
    assert job.cancel().best.value == 0.5
