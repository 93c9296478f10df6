// Published studies of steady diffusion.
#include "diffusion.hpp"

#include <iostream>
#include <string>
#include <vector>

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  const std::string study = argc > 1 ? words[1] : "";
  const auto number = [&](int at, int fallback) { return argc > at ? std::stoi(words[at]) : fallback; };
  if (study == "fvca5" && argc > 2) {
    print_fvca5(words[2], number(3, 5));
  } else if (study == "fvca6" && argc > 2) {
    print_fvca6(words[2], number(3, 5));
  } else if (study == "condensation") {
    print_condensation(number(2, 6));
  } else if (study == "fractures") {
    print_fractures(number(2, 256));
  } else if (study == "inequalities") {
    print_inequalities(number(2, 64));
  } else {
    std::cerr << "Usage: diffusion fvca5 FOLDER [LEVELS]        Herbin and Hubert (2008), tests 1.1, 1.2, 3, "
                 "4 and 5\n"
                 "       diffusion fvca6 FOLDER [LEVELS]        Eymard et al. (2011), test 1\n"
                 "       diffusion condensation [REFINEMENTS]   Vohralik (2004), Table 3.1\n"
                 "       diffusion inequalities [CELLS]         Vohralik (2004), chapter 2\n"
                 "       diffusion fractures [CELLS]            Vohralik (2004), Tables 4.1 and 4.2\n";
    return 2;
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
