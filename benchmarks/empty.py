"""The peer of the hot route: FastAPI parsing the same body, and doing nothing."""

from fastapi import FastAPI

from app.api.shapes import Observation

app = FastAPI()


@app.post("/v1/streams/{name}/observations", response_model=None)
async def observe(name: str, observation: Observation) -> dict[str, int]:
    return {"accepted": 1}
