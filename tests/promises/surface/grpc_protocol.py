"""The services, messages and enums of the gRPC protocol."""

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto


def parsed(descriptors):
    """Return the compiled `.proto` files as messages, which can be read and edited."""
    return [FileDescriptorProto.FromString(descriptor.serialized_pb) for descriptor in descriptors]


def describe(files):
    for file in files:
        for service in file.service:
            for method in service.method:
                takes = _stream(method.input_type, method.client_streaming)
                gives = _stream(method.output_type, method.server_streaming)
                yield f"rpc {file.package}.{service.name}/{method.name}: takes {takes}, returns {gives}"
        yield from _types(file.package, file.message_type, file.enum_type)


def _stream(message, is_stream):
    return f"stream {message[1:]}" if is_stream else message[1:]


def _types(scope, messages, enums):
    for enum in enums:
        yield from (f"enum {scope}.{enum.name}.{value.name}: is {value.number}" for value in enum.value)
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            yield f"message {name}.{field.name}: is field {field.number}, {_field_type(field, message)}"
        yield from _types(name, message.nested_type, message.enum_type)


def _field_type(field, message):
    kind = field.type_name[1:] or FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    if field.label == FieldDescriptorProto.LABEL_REPEATED:
        return f"repeated {kind}"
    if field.proto3_optional:
        return f"optional {kind}"
    if field.HasField("oneof_index"):
        return f"{kind} in oneof {message.oneof_decl[field.oneof_index].name}"
    return kind
