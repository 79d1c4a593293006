"""The codec: fitting its models, its formats, and the reference for the generated code."""
