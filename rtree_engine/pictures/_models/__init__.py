"""Neural encoders on ONNX Runtime: the built-in network, and the models that users bring."""
