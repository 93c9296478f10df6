#include "read_study.hpp"
#include "recorder.hpp"

namespace runner {
namespace {

using namespace permea;

/// A case as a function of its parameters. Each set of them is put into a copy of the settings, which is read
/// anew.
class CaseStudy {
 public:
  CaseStudy(Job& job, std::vector<CaseParameter> parameters)
      : job_(job), parameters_(std::move(parameters)), silent_(job.root) {
    const auto origin = std::make_shared<Origin>(*job.root.origin);
    origin->warn = [](const std::string& /*message*/) {};
    set_origin(silent_, origin);
    for (const CaseParameter& own : parameters_) study.parameters.all.push_back(own.parameter);
    study.make = [this](const Parameters& values, const SolverOptions& options) {
      Job changed = variant(values);
      return start_simulation(changed, options);
    };
    study.schedule = read_schedule(job);
    study.solver = read_solver(job);
    study.solver.warn = [&job](const std::string& message) {
      job.warning_handler()(message);
      job.findings.warnings.push_back(message);
    };
  }

  CaseStudy(const CaseStudy&) = delete;
  CaseStudy& operator=(const CaseStudy&) = delete;
  ~CaseStudy() = default;

  /// Makes these the values of the study, and of the job.
  void adopt(const Parameters& values) {
    study.parameters = values;
    job_.given = variant(values).given;
    for (const CaseParameter& own : parameters_)
      setting_at(job_.root, own.key).assign(values[own.parameter.name]);
  }

  /// With a factor on the permeability and on the porosity of each cell, as far as the case has them.
  [[nodiscard]] Study with_maps() const {
    Study wider = study;
    const Case& given = job_.given;
    const auto add = [&](std::string name) {
      while (std::ranges::count(wider.parameters.all, name, &Parameter::name) > 0) name += ' ';
      wider.parameters.all.push_back(
          {.name = name, .cells = std::vector<double>(given.problem.mesh.cell_count(), 1)});
    };
    if (!given.only_solute()) add("permeability");
    if (!given.steady() || given.solute) add("porosity");
    return wider;
  }

  Study study;

 private:
  [[nodiscard]] Job variant(const Parameters& values) const {
    Setting root = silent_;
    bool moves_mesh = false;
    for (const CaseParameter& own : parameters_) {
      setting_at(root, own.key).assign(values[own.parameter.name]);
      const std::string key = support::lower_case(own.key);
      moves_mesh =
          moves_mesh || key.starts_with("mesh") || (key.starts_with("fracture") && key.ends_with("aperture"));
    }
    MeshInput input = moves_mesh ? read_mesh(root, job_.request.ranks) : *job_.given.input;
    for (const Parameter& own : values.all) {
      if (!own.cells.empty())
        (own.name.starts_with("porosity") ? input.porosities : input.permeabilities) = own.cells;
    }
    return {job_, std::move(root), &input};
  }

  Job& job_;
  std::vector<CaseParameter> parameters_;
  Setting silent_;
};

void say(const Job& job, const std::string& line) {
  if (!job.request.quiet) std::cout << printable(line) << std::endl;
}

FitOptions read_fit(const Job& job) {
  const Setting& table = job.root["fit"];
  table.allow({"max_runs"});
  for (const char* key : {"parameter", "observation"}) {
    if (job.root.tables(key).empty()) table.fail("it needs one [[", key, "]] at least.");
  }
  FitOptions options;
  if (const Setting* most = table.find("max_runs")) {
    options.max_runs = most->integer();
    if (options.max_runs < 1) most->fail("it must be at least 1.");
  }
  options.progress = [&job, failures = 0](const Fit& best) mutable {
    std::string line = support::text(
        "Run ", best.runs, std::exchange(failures, best.failed_runs) < best.failed_runs ? " failed" : "",
        ". The best has an rms of ", support::rounded(best.rms, 5));
    for (const Parameter& own : best.parameters.all)
      line += support::text(", ", own.name, " = ", support::rounded(own.value, 5));
    say(job, line);
  };
  return options;
}

void report_fit(const Job& job, const Fit& best, Report& report) {
  const std::vector<Parameter>& all = best.parameters.all;
  for (Index j = 0; j < std::ssize(all); ++j) {
    const double error = best.standard_errors[all[j].name];
    report.add({"fit", "parameters", all[j].name, "value"}, all[j].value);
    report.add({"fit", "parameters", all[j].name, "standard_error"}, error);
    for (Index k = 0; k < std::ssize(all); ++k)
      report.add({"fit", "parameters", all[j].name, "correlation", all[k].name}, best.correlations(j, k));
    say(job, support::text(all[j].name, " = ", support::rounded(all[j].value, 6), " +- ",
                           support::rounded(error, 2)));
  }
  report.add({"fit", "rms"}, best.rms);
  report.add({"fit", "runs"}, std::int64_t{best.runs});
  report.add({"fit", "status"}, best.converged ? "converged" : "not converged");
}

/// Without a fit.
std::vector<double> compare(const Study& study, const std::vector<Observation>& observations,
                            Report& report) {
  std::vector<Reading> readings;
  readings.reserve(observations.size());
  for (const Observation& one : observations) readings.push_back(one.of);
  std::vector<double> values = take_readings(study, readings);
  double sum = 0;
  for (std::size_t i = 0; i < values.size(); ++i)
    sum += std::pow((values[i] - observations[i].value) / observations[i].deviation, 2);
  report.add({"misfit", "rms"}, std::sqrt(sum / static_cast<double>(values.size())));
  return values;
}

Reading reading_of(const Study& study, const NamedResult& result) {
  if (result.extreme == 0) return result.reading;
  Simulation simulation = study.make(study.parameters, study.solver);
  if (study.schedule.end > 0) simulation.run(study.schedule);
  const std::vector<double> values = simulation.field(result.reading.name);
  const auto found =
      std::ranges::max_element(values, {}, [&](double value) { return result.extreme * value; });
  return Reading::value(result.reading.name, static_cast<Index>(found - values.begin()));
}

void add_gradient(const std::string& name, Gradient found, Findings& findings) {
  for (Parameter& own : found.derivatives.all) {
    if (own.cells.empty()) {
      findings.report.add({"sensitivity", name, own.name}, own.value);
    } else {
      findings.maps.push_back(
          {support::text("sensitivity.", name,
                         own.name.starts_with("porosity") ? ".log_porosity" : ".log_permeability"),
           std::move(own.cells)});
    }
  }
}

void add_sensitivity(const CaseStudy& studied, const CaseSensitivity& asked, Job& job) {
  const std::string name = asked.table->text("name");
  say(job, support::text("Differentiating ", asked.table->text("of")));
  const Reading reading = reading_of(studied.study, asked.result);
  std::string refusal;
  try {
    if (asked.maps) return add_gradient(name, gradient(studied.with_maps(), reading), job.findings);
  } catch (const InputError& error) {
    if (studied.study.parameters.all.empty()) throw;
    refusal = error.what();
  }
  const Sensitivities found = sensitivities(studied.study, {reading});
  for (Index j = 0; j < found.derivatives.cols(); ++j)
    job.findings.report.add({"sensitivity", name, studied.study.parameters.all[j].name},
                            found.derivatives(0, j));
  if (!refusal.empty()) asked.table->warn("it has no maps. ", refusal);
}

}  // namespace

void calibrate(Job& job, bool only_check) {
  const Setting& root = job.root;
  (void)read_schedule(job);
  const Results results = [&] {
    const Case kept = job.given;
    const Simulation start = start_unsettled(job);
    job.findings.warnings = job.warnings;
    return list_results(job.given = kept, start);
  }();
  std::vector<CaseParameter> parameters = read_parameters(job.root);
  const std::vector<CaseSensitivity> asked = read_sensitivities(root, results);
  const std::vector<Observation> observations = read_observations(root, results, job.findings);
  const std::optional<FitOptions> options =
      root.find("fit") == nullptr ? std::nullopt : std::optional(read_fit(job));
  if (!parameters.empty() && !options && asked.empty())
    root["parameter"].warn("without a [fit] or a [[sensitivity]], the parameters change nothing.");
  if (only_check) return;
  const bool resumes = read_checkpoint(job).has_value();
  CaseStudy studied(job, std::move(parameters));
  try {
    std::vector<double> simulated;
    if (options) {
      const Fit best = root["fit"].blame([&] { return fit(studied.study, observations, *options); });
      studied.adopt(best.parameters);
      report_fit(job, best, job.findings.report);
      simulated = best.fitted;
    } else if (!observations.empty()) {
      simulated = root["observation"].blame(
          [&] { return compare(studied.study, observations, job.findings.report); });
    }
    auto next = simulated.begin();
    for (WebPage::Comparison& one : job.findings.comparisons) {
      one.simulated.assign(next, next + std::ssize(one.times));
      next += std::ssize(one.times);
    }
    for (const CaseSensitivity& one : asked) one.table->blame([&] { add_sensitivity(studied, one, job); });
  } catch (const SolveError& error) {
    job.findings.comparisons.clear();
    if (!resumes) Recorder(job).finish(error.what(), {});
    throw;
  }
}

}  // namespace runner
