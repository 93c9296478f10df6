// Published studies of transport.
#include "transport.hpp"

#include <iostream>
#include <string>
#include <vector>

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  const std::string study = argc > 1 ? words[1] : "";
  const auto number = [&](int fallback) { return argc > 2 ? std::stoi(words[2]) : fallback; };
  if (study == "wave") {
    print_wave(number(5));
  } else if (study == "peak") {
    print_peak(number(80));
  } else if (study == "comparison") {
    print_comparison(number(5));
  } else if (study == "cost") {
    print_cost(number(5));
  } else if (study == "scaling") {
    print_scaling(number(1'000'000));
  } else {
    std::cerr
        << "Usage: transport wave [REFINEMENTS]        Vohralik (2004), section 1.7\n"
           "       transport peak [CELLS]              Tables 1.2 and 1.3\n"
           "       transport comparison [REFINEMENTS]  Tables 3.10 to 3.13\n"
           "       transport cost [REFINEMENTS]        the mixed schemes, plain and condensed\n"
           "       transport scaling [UNKNOWNS]        the time of a step at this size, and at a tenth\n";
    return 2;
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
