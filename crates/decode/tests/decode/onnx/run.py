"""Runs each N.onnx of a folder on the trials in N.json, and prints the outputs as JSON."""

import json
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime


def run(file):
    onnx.checker.check_model(file, full_check=True)
    session = onnxruntime.InferenceSession(file)
    metadata = session.get_modelmeta().custom_metadata_map
    scaling = json.loads(metadata["intake"])["scaling"]
    [scale] = scaling["stored"].values() if scaling else [{}]
    scale = {name: np.float32(values) for name, values in scale.items()}
    trials = np.float32(json.loads(file.with_suffix(".json").read_text()))
    trials = trials.reshape(len(trials), *session.get_inputs()[0].shape[1:])

    answer = {"card": json.loads(metadata["card"])}
    for output in session.get_outputs():
        # Batches of one, two and all the rest.
        batches = [{"trials": batch, **scale} for batch in np.split(trials, [1, 3])]
        values = np.concatenate([session.run([output.name], batch)[0] for batch in batches])
        assert list(values.shape[1:]) == output.shape[1:]
        answer[output.name] = values.tolist()
    return answer


print(json.dumps({file.stem: run(file) for file in Path(sys.argv[1]).glob("*.onnx")}))
