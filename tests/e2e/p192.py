"""ECDSA and ECDH on P-192 (FIPS 186-4, D.1.2.1), sharing no code with the program. For tests only."""
import hashlib

P = 2 ** 192 - 2 ** 64 - 1
N = 0xFFFFFFFFFFFFFFFFFFFFFFFF99DEF836146BC9B1B4D22831
G = (0x188DA80EB03090F67CBF20EB43A18800F4FF0AFD82FF1012, 0x07192B95FFC8DA78631011ED6B24CDD573F977A11E794811)


def add(a, b):
    if not a or not b:
        return a or b
    slope = (3 * a[0] ** 2 - 3) * pow(2 * a[1], -1, P) if a == b else (b[1] - a[1]) * pow(b[0] - a[0], -1, P)
    x = (slope ** 2 - a[0] - b[0]) % P
    return x, (slope * (a[0] - x) - a[1]) % P


def times(k, point=G):
    result = None
    for bit in bin(k)[2:]:
        result = add(add(result, result), point if bit == "1" else None)
    return result


def pack(pair):
    return b"".join(number.to_bytes(24, "big") for number in pair)


def unpack(octets):
    return int.from_bytes(octets[-48:-24], "big"), int.from_bytes(octets[-24:], "big")


def digest(message):
    return int.from_bytes(hashlib.sha256(message).digest()[:24], "big")


def sign(secret, message, nonce):
    r = times(nonce)[0] % N
    return pack((r, pow(nonce, -1, N) * (digest(message) + r * secret) % N))


def verifies(point, message, signature):
    r, s = unpack(signature)
    w = pow(s, -1, N)
    return add(times(digest(message) * w % N), times(r * w % N, point))[0] % N == r
