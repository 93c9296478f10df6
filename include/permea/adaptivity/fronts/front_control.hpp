#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/adaptivity/fronts.hpp"
#include "permea/adaptivity/fronts/front_gauge.hpp"
#include "permea/adaptivity/fronts/outlines.hpp"
#include "permea/adaptivity/fronts/single_warnings.hpp"
#include "permea/simulation/cell_fields.hpp"
#include "permea/simulation/editing/edits.hpp"

namespace permea::detail {

/// Keeps the fronts of a simulation in fine cells. A new mesh has room for some steps ahead of them, and is
/// made when that runs out, or when much could be coarsened. A step in which a front has left the fine cells
/// all the same is taken again.
class FrontControl final : public MeshControl {
 public:
  using Maker = std::function<Simulation(const AdaptiveMesh&, const SolverOptions&)>;

  FrontControl(const AnyMesh& base, Maker make, FrontOptions options)
      : mesh_(base),
        make_(std::move(make)),
        options_(std::move(options)),
        warn_(options_.solver.warn),
        finest_(options_.halvings * mesh_.levels_per_halving()) {
    constexpr int most_halvings = 20;
    require(options_.halvings >= 0 && options_.halvings <= most_halvings,
            "The number of halvings must lie between 0 and ", most_halvings, ", but is ", options_.halvings,
            ".");
    require(options_.tolerance > 0 && options_.tolerance < 1,
            "The tolerance of a mesh that follows fronts must lie in (0, 1), but is ", options_.tolerance,
            ".");
    require(options_.max_cells >= base.cell_count(), "The mesh has ", base.cell_count(),
            " cells already, but max_cells is ", options_.max_cells, ".");
    options_.solver.warn = warn_;
  }

  /// On the mesh that the initial state asks for. That is taken from its data on each mesh, and not
  /// transferred.
  Simulation start() {
    Simulation simulation = made(mesh_);
    choose_fields(simulation);
    for (const bool probing : {true, false}) {
      for (bool may_coarsen = !probing;; may_coarsen = false) {
        read_state(simulation.loop());
        std::vector<int> levels =
            wanted(simulation.loop(), gauges(simulation.loop(), {}), {.margin = margin}, probing);
        if (!may_coarsen) keep_levels(levels);
        AdaptiveMesh next = within_budget(levels);
        if (next.levels() == mesh_.levels() || (!may_coarsen && next.cell_count() <= mesh_.cell_count()))
          break;
        simulation = made(mesh_ = std::move(next));
      }
    }
    TimeLoop fresh = simulation.editable_loop().snapshot();
    may_idle_ = idle_flows(fresh);
    options_.solver.solves = false;  // no later mesh needs the steady state that it may start from
    return simulation;
  }

  void step(TimeLoop& loop, FunctionRef<void()> take) override {
    constexpr double solute_steps = 4;  // in one of its flow, at most
    constexpr double haste = 1.3;       // on the steps ahead, once a front has outrun them
    if (values_.empty()) read_state(loop);
    if (!pending_.empty()) move_to(loop, loop, within_budget(std::exchange(pending_, {})));
    for (;;) {
      loop.keep_near_solute(solute_steps);
      TimeLoop before = loop.snapshot();
      take();
      std::vector<std::vector<double>> changes = std::exchange(values_, {});
      read_state(loop);
      for (std::size_t field = 0; field < changes.size(); ++field) {
        for (std::size_t cell = 0; cell < changes[field].size(); ++cell)
          changes[field][cell] = values_[field][cell] - changes[field][cell];
      }
      const std::vector<FrontGauge> all = gauges(loop, changes);
      if (lacks_levels(all, {.leniency = overrun})) {
        std::vector<int> levels =
            wanted(loop, all, {.steps = steps_ahead_, .margin = margin, .backwards = true});
        keep_levels(levels);
        if (AdaptiveMesh next = within_budget(levels); next.cell_count() > mesh_.cell_count()) {
          if (age_ > 0) steps_ahead_ = std::min(haste * steps_ahead_, most_steps_ahead);
          before.reject_steps_of(loop);
          move_to(loop, before, std::move(next));
          continue;
        }
      }
      return plan(loop, all, changes);
    }
  }

  void archive(TimeLoop& loop, const Archive& archive) override {
    require(!archive.loads() || archive.has("levels"),
            "The checkpoint is of another simulation: its mesh did not follow fronts.");
    std::vector<double> levels(mesh_.levels().begin(), mesh_.levels().end());
    archive.list("levels", levels);
    if (archive.loads()) {
      AdaptiveMesh saved = mesh_.with_levels(levels);
      loop = std::move(made(saved).editable_loop());
      mesh_ = std::move(saved);
      values_.clear();
    }
    archive.array("pending levels", pending_, mesh_.cell_count());
    archive.array("widest ranges", widest_);
    archive.numbers("control", steps_ahead_, age_, drift_, finest_);
    warn_.archive(archive);
  }

  void note(Edit edit) override {
    std::erase_if(edits_, [&](const Edit& old) {
      return old.name == edit.name && old.held == edit.held && old.equation == edit.equation;
    });
    edits_.push_back(std::move(edit));
  }

  void forget() override {
    values_.clear();
    pending_.clear();
  }

 private:
  static constexpr double margin = 1.5;  // see FrontGauge::Outlook
  static constexpr double overrun = 4;   // the leniency at which a step is taken again
  static constexpr double least_steps_ahead = 4;
  static constexpr double most_steps_ahead = 20;

  [[nodiscard]] Simulation made(const AdaptiveMesh& mesh) const {
    Simulation simulation = make_(mesh, options_.solver);
    require(simulation.mesh().same_cells(mesh) && !simulation.loop().meshes && simulation.time() == 0,
            "To follow fronts, the function must return a plain simulation at time 0, on the mesh that it is "
            "given.");
    require(simulation.loop().equations().reconstruction() == nullptr,
            "The mesh of a weak form cannot follow fronts.");
    for (const auto& [name, held, equation, value] : edits_)
      set_condition(simulation.editable_loop(), name, held, equation, value);
    return simulation;
  }

  void choose_fields(const Simulation& simulation) {
    const std::vector<std::string> names = simulation.field_names();
    std::vector<std::string>& fields = options_.fields;
    for (const std::string& name : fields)
      require(std::ranges::count(names, name) > 0, "The model has no field ", quote(name), " to follow. ",
              alternatives(name, names));
    if (fields.empty())
      std::ranges::copy_if(names, std::back_inserter(fields), [](const std::string& name) {
        return name == "saturation" || name == "concentration";
      });
    if (fields.empty()) fields.push_back(names[0]);
    widest_.resize(fields.size());
  }

  void read_state(const TimeLoop& loop) {
    values_.clear();
    for (const std::string& name : options_.fields) {
      const TimeLoop& own =
          loop.solute() != nullptr && name == loop.solute()->domain().problem.outputs[0].name ? *loop.solute()
                                                                                              : loop;
      values_.push_back(std::move(cell_fields(own.equations(), own.accepted(),
                                              {&output_named(own.domain().problem.outputs, name), 1})[0]));
    }
  }

  /// The range of a field. What is far under its values, or under the range that it once had, is noise.
  double range_of(std::size_t field) {
    constexpr double of_values = 1e-4;
    constexpr double of_widest = 1e-6;
    const auto [lowest, highest] = std::ranges::minmax(values_[field]);
    widest_[field] = std::max(widest_[field], highest - lowest);
    return std::max({highest - lowest, of_values * std::max(highest, -lowest), of_widest * widest_[field]});
  }

  /// What a pore holds jumps between materials without any front.
  static bool jumps_by_material(const std::string& field) {
    return field.ends_with("saturation") || field == "water_content";
  }

  std::vector<FrontGauge> gauges(const TimeLoop& loop, const std::vector<std::vector<double>>& changes) {
    std::vector<FrontGauge> all;
    for (std::size_t field = 0; field < values_.size(); ++field) {
      all.emplace_back(mesh_, values_[field], changes.empty() ? std::span<const double>() : changes[field],
                       options_.tolerance * range_of(field),
                       jumps_by_material(options_.fields[field]) ? loop.domain().problem.cell_materials
                                                                 : std::span<const Index>());
    }
    return all;
  }

  [[nodiscard]] std::vector<int> wanted(const TimeLoop& loop, const std::vector<FrontGauge>& all,
                                        const FrontGauge::Outlook& outlook, bool probing = false) const {
    std::vector<char> marks(mesh_.cell_count());
    for (const TimeLoop* own = &loop; own != nullptr; own = own->solute())
      mark_outlines(mesh_, own->domain().problem, probing, marks);
    std::vector<int> levels(marks.size());
    for (std::size_t cell = 0; cell < marks.size(); ++cell)
      levels[cell] = marks[cell] == 0 ? 0
                                      : std::min(mesh_.levels()[cell] + mesh_.levels_per_halving(),
                                                 options_.halvings * mesh_.levels_per_halving());
    for (const FrontGauge& gauge : all) {
      gauge.raise(levels, finest_, outlook);
      gauge.raise_interfaces(levels, finest_);
    }
    return levels;
  }

  void keep_levels(std::vector<int>& levels) const {
    for (std::size_t cell = 0; cell < levels.size(); ++cell)
      levels[cell] = std::max(levels[cell], mesh_.levels()[cell]);
  }

  [[nodiscard]] bool lacks_levels(const std::vector<FrontGauge>& all,
                                  const FrontGauge::Outlook& outlook) const {
    std::vector<int> levels = mesh_.levels();
    for (const FrontGauge& gauge : all) gauge.raise(levels, finest_, outlook);
    return levels != mesh_.levels();
  }

  /// About how many cells these levels would give.
  [[nodiscard]] double cells_for(const std::vector<int>& levels) const {
    double cells = 0;
    for (std::size_t cell = 0; cell < levels.size(); ++cell)
      cells += std::ldexp(
          1.0, (levels[cell] - mesh_.levels()[cell]) * mesh_.dimension() / mesh_.levels_per_halving());
    return cells;
  }

  /// If these levels give too many cells, no front gets the finest from now on.
  AdaptiveMesh within_budget(std::vector<int> levels) {
    for (int most = std::ranges::max(levels);; --most) {
      if (cells_for(levels) <= options_.max_cells) {
        AdaptiveMesh next = mesh_.adapted(levels);
        if (next.cell_count() <= options_.max_cells) return next;
      }
      warn_(text("The fronts need more than max_cells, which is ", options_.max_cells,
                 ". They are followed with fewer halvings."));
      for (int& level : levels) level = std::min(level, most - 1);
      finest_ = std::min(finest_, most - 1);
    }
  }

  /// Chooses the levels for the next step, if they are to change. A state at rest keeps its mesh.
  void plan(const TimeLoop& loop, const std::vector<FrontGauge>& all,
            const std::vector<std::vector<double>>& changes) {
    constexpr double leniency = 2;
    constexpr double warning_share = 0.25;    // of the room ahead, at which it has run out
    constexpr int lifetime = 5;               // in steps, that a mesh should have
    constexpr double usual_steps_ahead = 10;  // only a step that is taken again asks for more
    constexpr double worth_coarsening = 0.6;  // of the cells, that would be left
    constexpr double worth_refining = 1.3;
    for (std::size_t field = 0; field < changes.size(); ++field) {
      const auto [lowest, highest] = std::ranges::minmax(changes[field]);
      if (highest > 0 || lowest < 0)
        drift_ += std::max(highest, -lowest) / (options_.tolerance * range_of(field));
    }
    ++age_;
    if (drift_ < 1) return;
    const bool runs_out = lacks_levels(all, {.leniency = leniency, .steps = warning_share * steps_ahead_});
    if (!runs_out && age_ % lifetime != 0) return;
    if (runs_out)
      steps_ahead_ = std::clamp(steps_ahead_ * std::sqrt(std::clamp(1.0 * lifetime / age_, 0.5, 2.0)),
                                least_steps_ahead, std::max(steps_ahead_, usual_steps_ahead));
    std::vector<int> levels = wanted(loop, all, {.steps = steps_ahead_, .margin = margin});
    const double share = cells_for(levels) / mesh_.cell_count();
    if (runs_out || share < worth_coarsening || share > worth_refining) pending_ = std::move(levels);
  }

  /// The warnings of given flows that have been 0 so far. That clears them.
  static std::vector<std::string> idle_flows(TimeLoop& loop) {
    std::vector<std::string> all;
    for (TimeLoop* own = &loop; own != nullptr; own = own->solute())
      own->editable_equations().report_idle_flows(
          [&](const std::string& message) { all.push_back(message); });
    return all;
  }

  /// Puts in the loop's place one that has the state of `from` on the next mesh.
  void move_to(TimeLoop& loop, TimeLoop& from, AdaptiveMesh next) {
    age_ = 0;
    drift_ = 0;
    if (&loop == &from && next.levels() == mesh_.levels()) return;
    Simulation simulation = made(next);
    TimeLoop& to = simulation.editable_loop();
    require_alike(from, to);
    const Nesting nesting{next.overlaps(mesh_), mesh_.root_faces(), next.root_faces()};
    take_state(from, to, Match::none, &nesting);
    reopen_accounts(to);
    inherit_accounts(from, to);
    from.editable_equations().report_shortfalls(warn_);
    const std::vector<std::string> idle = idle_flows(from);
    for (const std::string& message : may_idle_) {
      if (std::ranges::count(idle, message) == 0) warn_.mute(message);
    }
    loop = std::move(to);
    mesh_ = std::move(next);
    read_state(loop);
  }

  AdaptiveMesh mesh_;
  Maker make_;
  FrontOptions options_;
  SingleWarnings warn_;
  int finest_;  // the level of a front
  std::vector<Edit> edits_;
  std::vector<std::string> may_idle_;
  std::vector<std::vector<double>> values_;  // per field and cell; or empty, if they are not known
  std::vector<double> widest_;               // per field, its range
  std::vector<int> pending_;                 // the levels for the next step; or empty
  double steps_ahead_ = least_steps_ahead;
  int age_ = 0;       // of the mesh, in steps
  double drift_ = 0;  // the most that the fields may have changed by on it, over the allowed difference
};

}  // namespace permea::detail
