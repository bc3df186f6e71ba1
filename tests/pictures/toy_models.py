"""Hand-made ONNX models that see a picture's mean colour, and know the names of three colours."""

import json

import numpy as np
from onnx import TensorProto, helper, numpy_helper, save_model
from tokenizers import Tokenizer, models, pre_tokenizers

VOCABULARY = {"<pad>": 0, "<unk>": 1, "red": 2, "green": 3, "blue": 4}
PREPROCESSOR = {"image_processor_type": "CLIPImageProcessor", "size": 16, "crop_size": 16}
OPEN_CLIP = {"size": [16, 16], "mean": [0.5] * 3, "std": [0.5] * 3, "interpolation": "bicubic"}
CENTRING = np.eye(3) - 1 / 3


def pictures_half(input="pixel_values", output="image_embeds", matrix=CENTRING):
    nodes = [
        helper.make_node("ReduceMean", [input], ["colour"], axes=[2, 3], keepdims=0),
        helper.make_node("MatMul", ["colour", "projection"], [output]),
    ]
    described = helper.make_tensor_value_info(input, TensorProto.FLOAT, ["n", 3, 16, 16])
    return nodes, described, output, numpy_helper.from_array(np.float32(matrix), "projection")


def text_half(input="input_ids", output="text_embeds", kind=TensorProto.INT64, length="length"):
    nodes = [
        helper.make_node("Gather", ["table", input], ["rows"]),
        helper.make_node("ReduceMean", ["rows"], [output], axes=[1], keepdims=0),
    ]
    table = np.vstack([np.zeros((2, 3)), CENTRING]).astype(np.float32)
    described = helper.make_tensor_value_info(input, kind, ["n", length])
    return nodes, described, output, numpy_helper.from_array(table, "table")


def write_graph(path, *halves, **options):
    nodes, inputs, outputs, constants = zip(*halves, strict=True)
    outputs = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
    graph = helper.make_graph(
        [n for each in nodes for n in each], "toy", inputs, outputs, constants
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    model = helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 13)])
    save_model(model, path, **options)


def write_tokenizer(folder, **settings):
    tokenizer = Tokenizer(models.WordLevel(VOCABULARY, "<unk>"))
    tokenizer.pre_tokenizer = pre_tokenizers.WhitespaceSplit()
    tokenizer.save(str(folder / "tokenizer.json"))
    write_json(folder / "tokenizer_config.json", {"pad_token": "<pad>", **settings})


def write_json(path, fields):
    path.write_text(json.dumps(fields))


def transformers_js(folder):
    write_graph(folder / "onnx" / "vision_model.onnx", pictures_half())
    write_graph(folder / "onnx" / "text_model.onnx", text_half())
    for unused in ("model.onnx", "vision_model_quantized.onnx"):
        (folder / "onnx" / unused).write_bytes(b"not read")
    write_json(folder / "preprocessor_config.json", PREPROCESSOR)
    write_tokenizer(folder)
    return folder


def optimum(folder):
    apart = {"save_as_external_data": True, "location": "model.onnx_data", "size_threshold": 0}
    write_graph(folder / "model.onnx", text_half(), pictures_half(), **apart)
    write_json(folder / "processor_config.json", {"image_processor": PREPROCESSOR})
    write_tokenizer(folder)
    return folder


def immich(folder):
    write_graph(folder / "visual" / "model.onnx", pictures_half("image", "embedding"))
    text = text_half("text", "embedding", TensorProto.INT32, length=9)
    write_graph(folder / "textual" / "model.onnx", text)
    write_json(folder / "visual" / "preprocess_cfg.json", OPEN_CLIP)
    write_tokenizer(folder / "textual")
    return folder


def without_text(folder):
    write_graph(folder / "model.onnx", pictures_half(output="pooler_output"))
    write_json(folder / "preprocessor_config.json", PREPROCESSOR)
    return folder
