KEY_BYTES: int
STREAM_BYTES: int

def request(major: int, minor: int) -> object: ...
