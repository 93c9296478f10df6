#pragma once

#include <permea/simulation/simulation.hpp>

#include "testing.hpp"

/// Resumes from several steps of a run, and compares all that the end has.
inline void check_resumption(const permea::Simulation& fresh, const permea::Schedule& schedule) {
  using namespace permea;
  struct Saver {
    std::vector<Checkpoint> saved;
    std::vector<double> outputs;

    void operator()(const Simulation& simulation) { outputs.push_back(simulation.time()); }
    void after_step(const Simulation& simulation) {
      saved.push_back(simulation.checkpoint());
      saved.back().arrays["outputs"] = outputs;
    }
  } saver;
  Simulation whole = fresh;
  whole.run(schedule, saver);
  REQUIRE(saver.saved.size() >= 5);
  for (const std::size_t step :
       {std::size_t{0}, saver.saved.size() / 3, saver.saved.size() - 2, saver.saved.size() - 1}) {
    CAPTURE(step);
    Simulation resumed = fresh;
    resumed.restore(saver.saved[step]);
    std::vector<double> outputs = saver.saved[step].arrays["outputs"];
    resumed.run(schedule, [&](const Simulation& simulation) { outputs.push_back(simulation.time()); });
    CHECK(outputs == saver.outputs);
    const Checkpoint end = resumed.checkpoint();
    for (const auto& [name, values] : whole.checkpoint().arrays) {
      CAPTURE(name);
      REQUIRE(std::ranges::equal(std::as_bytes(std::span(values)),
                                 std::as_bytes(std::span(end.arrays.at(name)))));
    }
  }
}
