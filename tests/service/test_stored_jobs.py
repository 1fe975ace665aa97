"""Jobs as earlier releases stored them must still open whole.

Each file in `stored` is the hashes that one release wrote, field by field. Never change one: when
the format, a result or the kinds change, add one with `python -m tests.service.test_stored_jobs`.
"""

import base64
import json
import tempfile
import zlib
from pathlib import Path

import pytest
import redis

from reliplan import __version__
from reliplan.examples import example
from reliplan.operations import JOB_KINDS
from service.job_types import JOB_TYPES
from tests.service.processes import Service, lasting
from worker.record import FORMAT

FOLDER = Path(__file__).with_name("stored")
PACKED = ("input", "result")
STORED = [
    pytest.param(job_id, fields, id=f"{path.stem} {fields['kind']} {fields['status']}")
    for path in sorted(FOLDER.glob("*.json"))
    for job_id, fields in json.loads(path.read_text()).items()
]


def store_of(service):
    return redis.Redis(unix_socket_path=str(service.log.parent / "data" / "redis.sock"))


def restore(service, job_id, fields):
    raw = {name: base64.b64decode(v) if name in PACKED else v for name, v in fields.items()}
    with store_of(service) as store:
        store.hset(f"reliplan:job:{job_id}", mapping=raw)
        if fields["status"] == "queued":
            for waiting in ("reliplan:waiting", "reliplan:queue"):
                store.zadd(waiting, {job_id: fields["created_at"]})
    return {name: json.loads(zlib.decompress(raw[name])) for name in PACKED if name in raw}


@pytest.mark.parametrize(("job_id", "fields"), STORED)
def test_a_stored_job_opens(service, client, job_id, fields):
    written, address = restore(service, job_id, fields), f"/v1/jobs/{job_id}"
    assert client.get(f"{address}/input").json() == written["input"]
    job = client.ended({"id": job_id})
    JOB_TYPES[fields["kind"]].model_validate(job)
    if fields["status"] == "queued":
        assert job["status"] == "succeeded"
    else:
        assert (job["status"], job["result"]) == (fields["status"], written.get("result"))
        assert job["error"] == json.loads(fields.get("error", "null"))
    if job["result"]:
        for page in "table.csv", "report":
            assert client.get(f"{address}/{page}").status_code == 200


def test_every_kind_is_among_them():
    assert {stored.values[1]["kind"] for stored in STORED} == {*JOB_KINDS, "sweep"}


def test_a_later_format_is_refused_and_not_misread(service, client):
    restore(service, "from-the-future", {**STORED[0].values[1], "format": FORMAT + 1})
    answer = client.get("/v1/jobs/from-the-future")
    assert (answer.status_code, "later release" in answer.text) == (409, True)


def record_current_format():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, 1, job_timeout_seconds=8) as service,
    ):
        client, found = service.client, {}
        jobs = [client.ended(client.submit(example(k), k)) for k in (*JOB_KINDS, "sweep")]
        jobs.append(client.submit(lasting(600)))
        client.ended(jobs[-1])
        client.submit(lasting(600))
        jobs += [client.submit(example("design-selection.optimize")) for _ in range(2)]
        client.post(f"/v1/jobs/{jobs[-1]['id']}/cancel")
        with store_of(service) as store:
            for job in jobs:
                found[job["id"]] = {
                    name.decode(): (base64.b64encode(v) if name.decode() in PACKED else v).decode()
                    for name, v in sorted(store.hgetall(f"reliplan:job:{job['id']}").items())
                }
    with (FOLDER / f"format-{FORMAT}-release-{__version__}.json").open("x") as file:
        json.dump(found, file, indent=1)


if __name__ == "__main__":
    record_current_format()
