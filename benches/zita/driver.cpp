// Runs zita-convolver with no latency for benches/zita/main.rs.
//
//     driver FOLDER CALL_FRAMES LARGEST_PARTITION OPTIONS
//
// FOLDER holds `taps` and `signal` as raw floats, and gets `output`. After that first pass, each
// line on standard input asks for another, and gets the CPU seconds that all threads took for it.

#include <zita-convolver.h>

#include <chrono>
#include <cstring>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

static std::vector<float> read_floats(const std::filesystem::path &path) {
    std::vector<float> values(std::filesystem::file_size(path) / sizeof(float));
    std::ifstream(path, std::ios::binary)
        .read(reinterpret_cast<char *>(values.data()), values.size() * sizeof(float));
    return values;
}

static double process_cpu_seconds() {
    timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **arguments) {
    if (count != 5) return 2;
    const std::filesystem::path folder = arguments[1];
    const size_t call_frames = std::stoul(arguments[2]);
    std::vector<float> taps = read_floats(folder / "taps");
    const std::vector<float> signal = read_floats(folder / "signal");
    std::vector<float> output(signal.size());

    Convproc engine;
    engine.set_options(std::stoul(arguments[4]));
    // With its smallest partition as long as a call, it adds no latency.
    if (engine.configure(1, 1, taps.size(), call_frames, call_frames, std::stoul(arguments[3]), 1) ||
        engine.impdata_create(0, 0, 1, taps.data(), 0, taps.size()) ||
        engine.start_process(0, SCHED_OTHER))
        return 1;
    // Its worker threads must be waiting before the first call.
    std::this_thread::sleep_for(std::chrono::milliseconds(50));

    // A timed pass writes each call's output to one place, as ours does.
    const auto pass = [&](bool keeps_output) {
        for (size_t at = 0; at + call_frames <= signal.size(); at += call_frames) {
            std::memcpy(engine.inpdata(0), &signal[at], call_frames * sizeof(float));
            engine.process(true);
            std::memcpy(&output[keeps_output ? at : 0], engine.outdata(0), call_frames * sizeof(float));
        }
    };
    pass(true);
    std::ofstream(folder / "output", std::ios::binary)
        .write(reinterpret_cast<char *>(output.data()), output.size() * sizeof(float));
    std::cout << 0 << std::endl;

    for (std::string line; std::getline(std::cin, line);) {
        const double start = process_cpu_seconds();
        pass(false);
        std::cout << process_cpu_seconds() - start << std::endl;
    }
    engine.stop_process();
    engine.cleanup();
}
