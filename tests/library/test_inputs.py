"""The ways to state a request in Python, and how a bad one is refused."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, ValidationError, field_validator

import reliplan as rp
from reliplan.job_error import Failure, FailureCode
from reliplan.model import Operation
from reliplan.operations import KINDS, SWEEP, operation
from reliplan.schema import Schema

EVALUATE = "design-selection.evaluate"
evaluate = rp.design_selection.evaluate


def refused(function, *arguments, **keywords):
    with pytest.raises(rp.InputError) as caught:
        function(*arguments, **keywords)
    return [fault.pointer for fault in caught.value.faults]


def test_keywords_a_dict_and_the_object_are_the_same_request():
    document = rp.example(EVALUATE)
    request = operation(EVALUATE).parse(document)
    expected = operation(EVALUATE).run(request)
    assert evaluate(**document) == evaluate(document) == evaluate(**dict(request)) == expected
    assert evaluate(request, rp.Control()) == expected
    assert evaluate(request=request, control=rp.Control()) == expected


def test_keywords_replace_and_extend_a_request():
    request = operation(EVALUATE).parse(rp.example(EVALUATE))
    assert evaluate(request, curves=True).periods[0].downtime_curve
    assert rp.design_selection.simulate(request, seed=3, samples=10).samples == 10
    assert refused(evaluate, request, colour="red") == ["/colour"]
    assert refused(evaluate, "request.json") == [""]


def test_the_control_can_cancel():
    class Impatient(rp.Control):
        def check(self):
            raise rp.Canceled

    with pytest.raises(rp.Canceled):
        rp.design_selection.simulate(rp.example(EVALUATE), control=Impatient())


def in_numpy(value, sequence):
    if isinstance(value, dict):
        return {key: in_numpy(item, sequence) for key, item in value.items()}
    if isinstance(value, list):
        return sequence([in_numpy(item, sequence) for item in value])
    return value if value is None else np.array(value)[()]


@pytest.mark.parametrize("sequence", [tuple, lambda items: np.array(items, object), pd.Series])
def test_arrays_and_numpy_scalars_stand_anywhere(sequence):
    for kind in (*KINDS, SWEEP):
        document, request_type = rp.example(kind), operation(kind).request_type
        assert request_type(**in_numpy(document, sequence)) == operation(kind).parse(document)


def test_ranges_typed_arrays_and_frames():
    stated = rp.Discrete(values=range(1, 3), probabilities=np.full(2, 0.5, np.float32))
    assert stated == rp.Discrete(values=[1, 2], probabilities=[0.5, 0.5])
    records = [{"time": 1.5, "failed": True}, {"time": 2.0, "failed": False}]
    request_type = rp.estimation.LifetimeEstimateRequest
    assert request_type(records=pd.DataFrame(records)) == request_type(records=records)


@pytest.mark.parametrize(
    "scale",
    [True, np.True_, "2", np.array([2.0]), np.nan, pd.NA, np.timedelta64(2, "ns"), np.ma.masked],
    ids=repr,
)
def test_what_is_no_number_is_refused(scale):
    assert refused(rp.Weibull, scale=scale, shape=2) == ["/scale"]


def test_durations_are_not_taken_as_nanoseconds():
    days = pd.to_timedelta([1], "D").as_unit("ns")
    for values in (days.to_numpy(), pd.Series(days)):
        assert refused(rp.Discrete, values=values, probabilities=[1]) == ["/values/0"]


def test_a_request_that_contains_itself_is_refused():
    loop = []
    loop.append(loop)
    assert refused(rp.Contract, periods=loop) == [""]


def test_json_is_validated_without_calling_back_for_each_object(monkeypatch):
    monkeypatch.setattr(Schema, "_from_python", None)
    assert operation(EVALUATE).parse(rp.example(EVALUATE)).components


@pytest.mark.parametrize(
    "build",
    [
        lambda fields: rp.Weibull(**fields),
        rp.Weibull.model_validate,
        lambda fields: rp.Weibull.model_validate_json(json.dumps(fields)),
    ],
)
def test_a_constructors_error_is_ours_and_pydantics(build):
    with pytest.raises(ValidationError) as caught:
        build({"scale": -1, "shape": 2})
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, rp.InputError)
        assert str(error) == "/scale: Input should be greater than 0"
        assert [(e["type"], e["loc"], e["input"]) for e in error.errors()] == [
            ("greater_than", ("scale",), -1)
        ]
        assert (error.title, error.error_count()) == ("Weibull", 1)


def test_a_constructors_error_reaches_a_callers_own_validation():
    class Study(BaseModel):
        scale: float

        @field_validator("scale")
        @classmethod
        def _check(cls, scale):
            return rp.Weibull(scale=scale, shape=2).scale

    with pytest.raises(ValidationError, match="greater than 0"):
        Study(scale=-1)


def test_faults_are_named_at_any_depth():
    document = rp.example(EVALUATE)
    document["components"][1]["designs"][0]["repair_time"] = {"type": "gamma", "mean": 1, "sd": -1}
    assert refused(evaluate, document) == ["/components/1/designs/0/repair_time/sd"]
    assert refused(rp.run_sweep, rp.example(SWEEP), input={"contract": object()})


def with_function(body, **parts):
    def function(request: rp.Weibull, control) -> rp.Result:
        return body()

    return Operation(function, lambda request: 0, **parts).entry_point()


def test_a_direct_call_refuses_overflow_quietly(caplog):
    for body in (lambda: 10.0**400, lambda: rp.Weibull(scale=np.inf, shape=1)):
        with pytest.raises(rp.InputError, match="floating point"):
            with_function(body)(scale=1, shape=1)
    assert [record for record in caplog.records if record.levelname != "INFO"] == []


def test_a_value_that_we_built_wrongly_is_not_blamed_on_the_caller():
    with pytest.raises(RuntimeError):
        with_function(lambda: rp.Weibull(scale=-1, shape=1))(scale=1, shape=1)
    with pytest.raises(ValidationError) as caught:
        rp.Weibull(scale=-1, shape=1)
    assert Failure.of(caught.value).code is FailureCode.INTERNAL_ERROR


def test_direct_calls_and_sweeps_check_the_limits():
    document = rp.example(EVALUATE)
    vary = [{"pointer": "/components/0/designs/1/failure_rate", "values": [1, 1e12]}]
    with pytest.raises(rp.InputError, match="limit"):
        rp.run_sweep(kind=EVALUATE, input=document, vary=vary)
    document["components"][0]["designs"][1]["failure_rate"] = 1e12
    with pytest.raises(rp.InputError, match="limit"):
        evaluate(document)


def test_a_sweep_takes_objects_and_arrays():
    request = operation(EVALUATE).parse(rp.example(EVALUATE))
    times = [np.float32(4), rp.Gamma(mean=4, sd=1)]
    vary = [{"pointer": "/components/0/designs/1/repair_time", "values": times}]
    points = rp.run_sweep(kind=EVALUATE, input=request, vary=vary).points
    assert [point.values for point in points] == [[4], [{"type": "gamma", "mean": 4, "sd": 1}]]
    document = rp.example(EVALUATE)
    document["components"][0]["designs"][1]["repair_time"] = times[1]
    assert points[1].result == evaluate(document)
