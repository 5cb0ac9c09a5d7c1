// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR module that streams to the emulated bench, with the habits of real radios.
//
// The driver's name chooses the habits. STAND_IN_RX and STAND_IN_TX are the bench's addresses.
// STAND_IN_START=fail or hang breaks the start of the receive stream.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Registry.hpp>
#include <zmq.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <cstdlib>
#include <map>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Names = std::vector<std::string>;

struct Habits {
    size_t channels[2] = { 1, 1 }; // to send and to receive, as SoapySDR numbers them
    size_t buffer = 0;             // samples move only in whole buffers of this size
    bool takes_bufflen = false;    // a stream argument changes that size
    bool refuses_three = false;    // two channels one way and one the other
    double digital_offset_hz = 0;  // its oscillator restarts with each burst
    double highest_hz = 6e9;
    double bandwidth_hz = 56e6; // until one is set
    Names inputs = { "RX" };    // the first is chosen at first, and only the last hears well
};

Habits habits_of(const std::string& driver)
{
    Habits habits;
    if (driver == "hackrf") {
        habits.buffer = 131072;
    } else if (driver == "rtlsdr") {
        habits.channels[SOAPY_SDR_TX] = 0;
        habits.buffer = 131072;
        habits.takes_bufflen = true;
        habits.highest_hz = 1.764e9;
    } else if (driver == "bladerf") {
        habits.bandwidth_hz = 200e3;
    } else if (driver == "lime") {
        habits.highest_hz = 3.8e9;
        habits.inputs = { "LNAL", "LNAW", "LNAH" };
    } else if (driver == "uhd") {
        habits.channels[SOAPY_SDR_TX] = habits.channels[SOAPY_SDR_RX] = 2;
        habits.refuses_three = true;
        habits.digital_offset_hz = 6.1e3;
    }
    return habits;
}

std::string environment(const char* name)
{
    const char* value = std::getenv(name);
    return value ? value : "";
}

struct Direction {
    double rate = 1e6, frequency = 0, bandwidth = 0;
    std::string port;
    size_t channels = 0, buffer = 0;
    void* socket = nullptr;
    std::vector<Sample> waiting;
    size_t ready = 0; // of those waiting, what a whole buffer has released
};

class StandIn : public SoapySDR::Device
{
public:
    explicit StandIn(const std::string& driver) : d_habits(habits_of(driver))
    {
        for (int way : { SOAPY_SDR_TX, SOAPY_SDR_RX }) {
            d_ways[way].port = listAntennas(way, 0).front();
            d_ways[way].bandwidth = d_habits.bandwidth_hz;
        }
    }

    size_t getNumChannels(int way) const override { return d_habits.channels[way]; }

    Names listAntennas(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX ? d_habits.inputs : Names{ "TX" };
    }
    void setAntenna(int way, size_t, const std::string& port) override { d_ways[way].port = port; }
    std::string getAntenna(int way, size_t) const override { return d_ways[way].port; }

    bool hasHardwareTime(const std::string&) const override { return true; }

    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 60 }; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return { { 1e5, 2e7 } }; }
    void setSampleRate(int way, size_t, double rate) override { d_ways[way].rate = rate; }
    double getSampleRate(int way, size_t) const override { return d_ways[way].rate; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override
    {
        return { { 5e7, d_habits.highest_hz } };
    }
    void setFrequency(int way, size_t, double hz, const SoapySDR::Kwargs&) override
    {
        d_ways[way].frequency = hz;
    }
    double getFrequency(int way, size_t) const override { return d_ways[way].frequency; }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return { { 2e5, 56e6 } }; }
    void setBandwidth(int way, size_t, double hz) override
    {
        d_ways[way].bandwidth = std::max(hz, 2e5);
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfo bufflen;
        bufflen.key = "bufflen";
        return SoapySDR::ArgInfoList(d_habits.takes_bufflen, bufflen);
    }

    SoapySDR::Stream* setupStream(int way,
                                  const std::string&,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs& arguments) override
    {
        const bool receives = way == SOAPY_SDR_RX;
        if (receives && environment("STAND_IN_START") == "fail")
            throw std::runtime_error("the device is busy");
        while (receives && environment("STAND_IN_START") == "hang")
            std::this_thread::sleep_for(std::chrono::seconds(1));

        std::lock_guard<std::mutex> lock(d_mutex);
        Direction& stream = d_ways[way];
        stream.channels = channels.size();
        if (d_habits.refuses_three && d_ways[0].channels + d_ways[1].channels == 3)
            throw std::runtime_error("two channels one way and one the other are not possible");
        const auto bytes = arguments.find("bufflen");
        stream.buffer = bytes == arguments.end() ? d_habits.buffer : std::stoul(bytes->second) / 2;

        const int timeout_ms = 50, linger_ms = 0;
        stream.socket = zmq_socket(d_context, receives ? ZMQ_PULL : ZMQ_PUSH);
        zmq_setsockopt(stream.socket, ZMQ_LINGER, &linger_ms, sizeof(int));
        zmq_setsockopt(stream.socket, ZMQ_RCVTIMEO, &timeout_ms, sizeof(int));
        zmq_setsockopt(stream.socket, ZMQ_SNDTIMEO, &timeout_ms, sizeof(int));
        if (receives ? zmq_connect(stream.socket, environment("STAND_IN_RX").c_str())
                     : zmq_bind(stream.socket, environment("STAND_IN_TX").c_str()))
            throw std::runtime_error("the emulated bench cannot be reached");
        return reinterpret_cast<SoapySDR::Stream*>(&stream);
    }

    void closeStream(SoapySDR::Stream* handle) override
    {
        std::lock_guard<std::mutex> lock(d_mutex);
        auto& stream = *reinterpret_cast<Direction*>(handle);
        zmq_close(stream.socket);
        stream.channels = 0;
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return 16384; }

    int readStream(SoapySDR::Stream*,
                   void* const* buffers,
                   size_t most,
                   int& flags,
                   long long& time_ns,
                   long) override
    {
        Direction& rx = d_ways[SOAPY_SDR_RX];
        while (!rx.ready) {
            if (!receive(rx))
                return SOAPY_SDR_TIMEOUT;
            const size_t held = rx.waiting.size() / rx.channels;
            rx.ready = rx.buffer ? held - held % rx.buffer : held;
        }
        const size_t count = std::min(most, rx.ready);
        const float gain = rx.port == d_habits.inputs.back() ? 1 : 0;
        // A filter narrower than the signal, as a running mean.
        const float follows = std::min(1.0, rx.bandwidth / rx.rate);
        for (size_t i = 0; i < count; i++) {
            for (size_t chain = 0; chain < rx.channels; chain++) {
                const Sample arriving = rx.waiting[i * rx.channels + chain];
                d_filtered[chain] += follows * (arriving - d_filtered[chain]);
                static_cast<Sample*>(buffers[chain])[i] = gain * d_filtered[chain];
            }
        }
        rx.waiting.erase(rx.waiting.begin(), rx.waiting.begin() + count * rx.channels);
        rx.ready -= count;
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(1e9 * d_received / rx.rate);
        d_received += count;
        return count;
    }

    int writeStream(SoapySDR::Stream*,
                    const void* const* buffers,
                    size_t count,
                    int& flags,
                    long long,
                    long) override
    {
        Direction& tx = d_ways[SOAPY_SDR_TX];
        const double turn = 2 * M_PI * d_habits.digital_offset_hz / tx.rate;
        for (size_t i = 0; i < count; i++) {
            const Sample oscillator(std::polar(1.0, turn * d_sent_in_burst++));
            tx.waiting.push_back(oscillator * static_cast<const Sample*>(buffers[0])[i]);
        }
        if (flags & SOAPY_SDR_END_BURST)
            d_sent_in_burst = 0;
        const size_t held = tx.waiting.size(), whole = tx.buffer ? held - held % tx.buffer : held;
        if (whole)
            zmq_send(tx.socket, tx.waiting.data(), whole * sizeof(Sample), 0);
        tx.waiting.erase(tx.waiting.begin(), tx.waiting.begin() + whole);
        return count;
    }

private:
    static bool receive(Direction& rx)
    {
        zmq_msg_t message;
        zmq_msg_init(&message);
        const int bytes = zmq_msg_recv(&message, rx.socket, 0);
        const auto* first = static_cast<const Sample*>(zmq_msg_data(&message));
        if (bytes > 0)
            rx.waiting.insert(rx.waiting.end(), first, first + bytes / sizeof(Sample));
        zmq_msg_close(&message);
        return bytes > 0;
    }

    const Habits d_habits;
    void* const d_context = zmq_ctx_new();
    std::mutex d_mutex;
    Direction d_ways[2];
    Sample d_filtered[2];
    size_t d_received = 0, d_sent_in_burst = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) { return { arguments }; }

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments)
{
    return new StandIn(arguments.at("driver"));
}

const SoapySDR::Registry registered[] = {
    { "bladerf", &find, &make, SOAPY_SDR_ABI_VERSION },
    { "hackrf", &find, &make, SOAPY_SDR_ABI_VERSION },
    { "lime", &find, &make, SOAPY_SDR_ABI_VERSION },
    { "rtlsdr", &find, &make, SOAPY_SDR_ABI_VERSION },
    { "uhd", &find, &make, SOAPY_SDR_ABI_VERSION },
};

} // namespace
