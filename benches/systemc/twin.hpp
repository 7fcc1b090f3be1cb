// What every SystemC twin of a micro-model shares.
#pragma once

#define SC_INCLUDE_DYNAMIC_PROCESSES
#include <systemc>

#include <cstdint>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

// The `--name value` pairs of a command line. They are spelled as hybridsim's, with no defaults.
class Options {
public:
    explicit Options(const std::vector<std::string>& words) {
        for (std::size_t index = 0; index < words.size(); index += 2) {
            if (index + 1 == words.size()) throw std::invalid_argument(words[index] + " needs a value");
            values[words[index]] = words[index + 1];
        }
    }

    std::uint64_t number(const std::string& name) const {
        const auto found = values.find(name);
        if (found == values.end()) throw std::invalid_argument(name + " is missing");
        return std::stoull(found->second);
    }

    // A list of times such as `3ns,5ns`, which is empty if the option is absent.
    std::vector<sc_core::sc_time> times(const std::string& name) const {
        std::vector<sc_core::sc_time> list;
        const auto found = values.find(name);
        std::istringstream text(found == values.end() ? "" : found->second);
        for (std::string item; std::getline(text, item, ',');) list.push_back(sc_core::sc_time::from_string(item.c_str()));
        return list;
    }

private:
    std::map<std::string, std::string> values;
};

// A top-level module, whose checksum is the one that hybridsim's model of that name gives.
struct Twin : sc_core::sc_module {
    Twin() : sc_module(sc_core::sc_module_name("twin")) {}

    std::uint64_t checksum = 0;
};

inline sc_core::sc_time ticks(std::uint64_t count) { return sc_core::sc_time::from_value(count); }
