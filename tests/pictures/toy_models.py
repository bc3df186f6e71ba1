"""Hand-made models that see a picture's mean colour, and know the names of three colours."""

import json

import numpy as np
from onnx import TensorProto, helper, numpy_helper, save_model
from safetensors.numpy import save_file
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


def siglip(folder, bias=-12.0):
    """In safetensors. Each attention layer takes the mean of its rows, and all else passes them on.

    Colours lie in the first three dimensions. Grey pictures and unknown words lie in the rest.
    """
    width, eye, zero = 8, np.eye(8), np.zeros((8, 8))
    colours = np.pad(CENTRING, ((0, 0), (0, 5)))
    tensors = {"logit_scale": np.log([16.0]), "logit_bias": np.array([bias])}

    def layer(name, weight):
        tensors.update({f"{name}.weight": weight, f"{name}.bias": np.zeros(len(weight))})

    for name in ("layer_norm1", "layer_norm2"):
        layer(f"text_model.encoder.layers.0.{name}", np.ones(width))
    for name, weight in zip(("q", "k", "v", "out"), (zero, zero, eye, eye), strict=True):
        layer(f"text_model.encoder.layers.0.self_attn.{name}_proj", weight)
    for block in ("text_model.encoder.layers.0", "vision_model.head"):
        layer(f"{block}.mlp.fc1", zero)
        layer(f"{block}.mlp.fc2", zero)
    for name in ("post_layernorm", "head.layernorm"):
        layer(f"vision_model.{name}", np.ones(width))
    layer("text_model.final_layer_norm", np.ones(width))
    layer("text_model.head", eye)
    layer("vision_model.head.attention.out_proj", eye)
    patches = np.broadcast_to(colours.T[:, :, None, None] / 64, (width, 3, 8, 8))
    layer("vision_model.embeddings.patch_embedding", patches)
    words = np.vstack([zero[0], eye[3] - eye[4], colours])
    tensors |= {
        "text_model.embeddings.token_embedding.weight": words,
        "text_model.embeddings.position_embedding.weight": np.zeros((6, width)),
        "vision_model.embeddings.position_embedding.weight": np.tile(eye[5] - eye[6], (4, 1)) / 20,
        "vision_model.head.probe": np.zeros((1, 1, width)),
        "vision_model.head.attention.in_proj_weight": np.vstack([zero, zero, eye]),
        "vision_model.head.attention.in_proj_bias": np.zeros(3 * width),
    }
    folder.mkdir(parents=True, exist_ok=True)
    arrays = {name: np.ascontiguousarray(value, np.float32) for name, value in tensors.items()}
    save_file(arrays, folder / "model.safetensors")
    towers = {name: {"num_attention_heads": 2} for name in ("text_config", "vision_config")}
    write_json(folder / "config.json", {"model_type": "siglip", **towers})
    squeezed = {"image_processor_type": "SiglipImageProcessor", "size": 16}
    write_json(folder / "preprocessor_config.json", squeezed)
    write_tokenizer(folder)
    return folder
