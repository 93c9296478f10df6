// The permea command: it reads case files and calls the library. docs/case-files.md is its manual.
#include <CLI/CLI.hpp>
#include <permea/core/parallel.hpp>

#include "commands.hpp"
#include "console.hpp"
#include "interruption.hpp"

namespace {

constexpr int solve_failed = 1;
constexpr int bad_input = 2;

int dispatch(int argc, char** argv) {
  runner::Request request;
  int threads = 0;
  CLI::App app(
      "Flow and transport in porous media. Exit status: 0 finished, 1 the solve failed, 2 bad input.",
      "permea");
  app.require_subcommand(1);
  app.set_version_flag("--version", "permea " PERMEA_VERSION);
  CLI::App* const run = app.add_subcommand("run", "Run a case");
  CLI::App* const check = app.add_subcommand("check", "Validate a case, and print it in SI units");
  CLI::App* const mesh = app.add_subcommand("mesh", "Describe a mesh file");
  for (CLI::App* command : {run, check}) {
    command->add_option("CASE", request.file, "A case file (TOML)")->required();
    command->add_option("--set", request.overrides, "Override a key, as in 'mesh.cells=[200,120]'")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
  }
  run->add_option("--output", request.output, "The folder for the results; by default CASE-output")
      ->type_name("DIR");
  run->add_option("--threads", threads, "By default OpenMP's setting")->check(CLI::Range(1, 4096));
  CLI::Option* const resume =
      run->add_flag("--resume", request.resume, "Go on from the checkpoint, if there is one");
  run->add_flag("--overwrite", request.overwrite, "Replace the results of another case")->excludes(resume);
  run->add_flag("--quiet", request.quiet, "Print only warnings and errors");
  mesh->add_option("FILE", request.file, "A mesh file")->required();
  mesh->add_flag("--json", request.json, "Print JSON");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  if (threads > 0) permea::set_thread_count(threads);
  if (run->parsed()) runner::run_case(request);
  if (check->parsed()) runner::check_case(request);
  if (mesh->parsed()) runner::describe_mesh(request);
  return 0;
}

int fail(const std::string& message, int status) {
  std::cerr << "Error: " << runner::printable(message) << '\n';
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  std::signal(SIGXFSZ, SIG_IGN);  // a quota is then an error like a full disk
  try {
    return dispatch(argc, argv);
  } catch (const runner::Interruption& interruption) {
    return fail(interruption.what(), 128 + interruption.signal);
  } catch (const permea::SolveError& error) {
    return fail(error.what(), solve_failed);
  } catch (const permea::Error& error) {
    return fail(error.what(), bad_input);
  } catch (const std::bad_alloc&) {
    return fail("There is not enough memory for this case.", solve_failed);
  } catch (const std::exception& error) {
    return fail(error.what(), solve_failed);
  }
}
