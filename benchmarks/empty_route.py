"""A baseline for HTTP: a FastAPI route that validates the body and does nothing."""

from fastapi import FastAPI

from reliplan.design_selection import DesignSelectionEvaluateRequest

app = FastAPI()


@app.post("/v1/design-selection/evaluate")
async def nothing(request: DesignSelectionEvaluateRequest) -> None:
    return None
