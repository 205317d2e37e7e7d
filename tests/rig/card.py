"""A sound card made of JACK ports, for the tests in this folder.

    card.py MICROPHONE.f32 SPEAKER.f32

Both files are raw stereo float32 on one time axis, which starts when the program under test
connects. That program's process id arrives on standard input, and closing it ends the
card. The clock waits while the program has work to do, so a busy machine only slows a test down.
"""
import array
import ctypes
import glob
import os
import sys
import time

PORT_IS_INPUT, PORT_IS_OUTPUT, NO_START_SERVER = 1, 2, 1
Pointer = ctypes.c_void_p

jack = ctypes.CDLL("libjack.so.0")
for function in jack.jack_client_open, jack.jack_port_register, jack.jack_port_get_buffer:
    function.restype = Pointer


class Card:
    def __init__(self, microphone_path, speaker_path):
        self.client = Pointer(jack.jack_client_open(b"card", NO_START_SERVER, None))
        if not self.client:
            sys.exit("no JACK server")
        self.sources = [self.port(f"mic_{side}", PORT_IS_OUTPUT) for side in "lr"]
        self.sinks = [self.port(f"speaker_{side}", PORT_IS_INPUT) for side in "lr"]
        with open(microphone_path, "rb") as file:
            self.microphone = array.array("f", file.read())
        self.speaker = open(speaker_path, "wb", buffering=0)
        self.frame = None
        self.program = None

    def port(self, name, direction):
        kind, flags = b"32 bit float mono audio", ctypes.c_ulong(direction)
        return Pointer(jack.jack_port_register(self.client, name.encode(), kind, flags, ctypes.c_ulong(0)))

    def cycle(self, frames, _):
        if self.frame is None and any(map(jack.jack_port_connected, self.sources + self.sinks)):
            self.frame = 0
        running = self.frame is not None
        heard = self.microphone[2 * self.frame:2 * (self.frame + frames)] if running else array.array("f")
        heard.extend([0.0] * (2 * frames - len(heard)))
        played = array.array("f", heard)
        for side in 0, 1:
            ctypes.memmove(self.buffer(self.sources[side], frames), heard[side::2].tobytes(), 4 * frames)
            played[side::2] = array.array("f", ctypes.string_at(self.buffer(self.sinks[side], frames), 4 * frames))
        if running:
            self.speaker.write(played.tobytes())
            self.frame += frames
            give_up = time.monotonic() + 0.5
            while self.program_is_working() and time.monotonic() < give_up:
                time.sleep(0.0001)
        return 0

    @staticmethod
    def buffer(port, frames):
        return Pointer(jack.jack_port_get_buffer(port, frames))

    def program_is_working(self):
        for path in glob.glob(f"/proc/{self.program}/task/*/stat"):
            try:
                with open(path) as stat:
                    if stat.read().rsplit(")", 1)[1].split()[0] == "R":
                        return True
            except OSError:
                pass
        return False


card = Card(*sys.argv[1:3])
callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint32, Pointer)(card.cycle)
jack.jack_set_process_callback(card.client, callback, None)
jack.jack_activate(card.client)
print("ready", flush=True)
for line in sys.stdin:
    card.program = int(line)
jack.jack_client_close(card.client)
os._exit(0)
