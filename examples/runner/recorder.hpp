#pragma once

#include <optional>
#include <permea/io/vtk.hpp>

#include "output_folder.hpp"
#include "results.hpp"
#include "web_page.hpp"

namespace runner {

/// Writes all the files of a run, and is its Observer. A `State` is a Simulation or a SteadyState.
class Recorder {
 public:
  /// With a checkpoint, it goes on with the files as they were then.
  explicit Recorder(Job& job, const permea::Checkpoint* saved = nullptr)
      : job_(job),
        frames_(job.folder / "solution"),
        page_(job.given.problem.mesh, job.given.adapt.has_value()) {
    if (saved != nullptr) archive(SavedState::loading(*saved));
    job.team().together([&] {
      if (writes()) open_files(saved != nullptr);
    });
  }

  template <class State>
  void add_frame(const State& state) {
    frames_.write(state.time(), state.mesh(), fields(state));
    if (state.time() < end_) fields_.clear();
    flush();
  }

  /// Those of a frame. They are worked out once for the state of the last rows.
  template <class State>
  const std::vector<permea::CellField>& fields(const State& state) {
    if (fields_.empty()) fields_ = fields_of(state);
    return fields_;
  }

  /// The page gets a frame when the time passes an eighth of the run.
  template <class State>
  void add_rows(const State& state, const permea::Statistics& work, double end) {
    fields_.clear();
    end_ = end;
    const Rows now = rows_of(state, state.time());
    const double start = time_;
    for (Rows& early : std::exchange(solute_rows_, {})) {
      if (!early.mesh.same_cells(state.mesh())) continue;  // its step has been taken again, on a finer mesh
      const double share = (early.time - start) / (now.time - start);
      early.balance.approach(now.balance, share, [](const Report::Key& key) {
        return key.size() > 1 && key[key[0] == "inflow" || key[0] == "sections" ? 2 : 1] != "solute";
      });
      early.probes.approach(now.probes, share,
                            [](const Report::Key& key) { return key.back() != "concentration"; });
      write_rows(early, work);
    }
    write_rows(now, work);
    if (std::floor(8 * state.time() / end + 1e-9) > std::floor(8 * page_.last_frame() / end + 1e-9))
      add_picture(state);
  }

  /// Of a solute that is ahead of its flow. They are written with the flow's next rows, and have the flow's
  /// values interpolated in time.
  template <class State>
  void keep_solute_rows(const State& state, double time) {
    solute_rows_.push_back(rows_of(state, time));
  }

  /// Beside the simulation's own state.
  void write_checkpoint(permea::Checkpoint checkpoint) {
    frames_.make_durable(job_.given.problem.mesh);
    job_.team().together([&] { flush(true); });
    archive(SavedState::saving(checkpoint));
    checkpoint.texts["command/case"] = job_.resume_fingerprint;
    checkpoint.write(checkpoint_path(job_.folder));
  }

  /// `failure` is empty if the run has finished. The summary comes last, so it says so only if all else is
  /// there.
  template <class State>
  void finish(const State& state, const std::string& failure, const Report& results) {
    flush();
    if (state.time() > page_.last_frame()) add_picture(state);
    finish(failure, results);
  }

  void finish(const std::string& failure, const Report& results) const {
    if (!writes()) return;
    page_.write(job_.folder / "report.html", std::filesystem::path(job_.request.file).filename().string(),
                job_.summary(failure, results), units_of(job_.given), job_.findings.comparisons);
    job_.write_summary(failure, results);
  }

 private:
  struct Rows {
    double time;
    Report balance;
    Report probes;
    permea::AnyMesh mesh;
  };

  template <class State>
  [[nodiscard]] std::vector<permea::CellField> fields_of(const State& state) const {
    std::vector<permea::CellField> all = all_fields(state);
    all.insert(all.end(), job_.findings.maps.begin(), job_.findings.maps.end());
    if (job_.given.adapt && job_.given.adapt->refines)
      all.push_back({"halvings", job_.given.adapt->halvings});
    return all;
  }

  /// A velocity is shown by its magnitude.
  template <class State>
  void add_picture(const State& state) {
    fields_ = fields_of(state);
    const std::size_t size = fields_.size();
    for (std::size_t i = 0; i < size; ++i) {
      if (fields_[i].components == 3) fields_.push_back({fields_[i].name, magnitudes(fields_[i])});
    }
    page_.add_frame(state.time(), state.mesh(), fields_);
    fields_.resize(size);
  }

  template <class State>
  [[nodiscard]] Rows rows_of(const State& state, double time) const {
    Rows rows{time, {}, probe_report(job_.given, state), state.mesh()};
    for (const permea::Balance& balance : balances(state))
      rows.balance.add({"stored", balance.quantity}, balance.stored);
    rows.balance.add(flow_report(job_.given, balances(state)));
    if (job_.given.adapt) rows.balance.add({"cells"}, 1.0 * state.mesh().cell_count());
    return rows;
  }

  void write_rows(const Rows& rows, const permea::Statistics& work) {
    if (writes()) balance_.add_row(rows.time, rows.balance);
    if (writes()) probes_.add_row(rows.time, rows.probes);
    Report row = rows.balance;
    row.add(rows.probes);
    row.add({"step"}, rows.time - std::exchange(time_, rows.time));
    row.add({"work", "Newton iterations"},
            static_cast<double>(work.newton_iterations - std::exchange(iterations_, work.newton_iterations)));
    row.add({"work", "rejected steps"},
            static_cast<double>(work.rejected_steps - std::exchange(rejections_, work.rejected_steps)));
    page_.add_row(rows.time, row);
  }

  /// One rank writes all but the frames and the parts of a checkpoint.
  [[nodiscard]] bool writes() const { return job_.team().leads(); }

  void open_files(bool resumed) {
    if (resumed) {
      balance_.require_size(job_.folder / "balance.csv");
      probes_.require_size(job_.folder / "probes.csv");
    } else {
      claim_folder(job_.folder, job_.case_fingerprint, job_.request);
    }
    job_.write_summary(unfinished, {});
    balance_.open(job_.folder / "balance.csv");
    probes_.open(job_.folder / "probes.csv");
  }

  void flush(bool durable = false) {
    if (!writes()) return;
    balance_.flush(durable);
    probes_.flush(durable);
    if (!durable) return;
    // The first tells whose results these are, and the folder itself may be new.
    for (const auto& path : {job_.folder / "summary.json", std::filesystem::canonical(job_.folder)})
      permea::support::make_durable(path);
  }

  void archive(const SavedState& archive) {
    std::vector<double> times = frames_.times();
    archive.list("frames", times);
    frames_ = permea::VtkSeries(job_.folder / "solution", times);
    archive.numbers("rows", balance_.size, probes_.size, time_, iterations_, rejections_);
    page_.archive(archive.within("page"));
    auto warnings = static_cast<int>(job_.warnings.size());
    archive.numbers("warnings", warnings);
    archive.check(warnings >= 0 && warnings < 100'000, "warnings");
    job_.warnings.resize(warnings);
    for (int i = 0; i < warnings; ++i) archive.string(permea::support::text("warning ", i), job_.warnings[i]);
  }

  Job& job_;
  permea::VtkSeries frames_;
  TimeTable balance_;
  TimeTable probes_;
  WebPage page_;
  std::vector<Rows> solute_rows_;
  std::vector<permea::CellField> fields_;  // of the present state, if they have just been needed
  double end_ = 0;                         // of the run
  double time_ = 0;                        // these three are of the last row
  std::int64_t iterations_ = 0;
  std::int64_t rejections_ = 0;
};

/// All the files of a steady state, or of the failure of `solve` to find it.
template <class Solve>
void record_steady(Job& job, const Solve& solve) {
  require_claimable(job.folder, job.case_fingerprint, job.request);
  try {
    const auto [state, work] = solve();
    Recorder recorder(job);
    recorder.add_rows(state, work, 1);
    const auto report = state_report(job.given, state, recorder.fields(state), work, true);
    recorder.add_frame(state);
    recorder.finish(state, "", report);
    job.announce(permea::support::text("Solved for ", state.unknown_count(), " unknowns in ",
                                       work.linear_iterations, " iterations"),
                 balances(state));
  } catch (const permea::SolveError& error) {
    Recorder(job).finish(error.what(), {});
    throw;
  }
}

}  // namespace runner
