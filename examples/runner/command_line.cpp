#include <CLI/CLI.hpp>
#include <permea/core/parallel.hpp>

#include "commands.hpp"
#include "console.hpp"
#include "interruption.hpp"

namespace runner {
namespace {

constexpr int solve_failed = 1;
constexpr int bad_input = 2;

int dispatch(const std::string& name, std::vector<std::string>& arguments, const Ranks& ranks) {
  Request request;
  int threads = 0;
  CLI::App app(
      "Flow and transport in porous media. Exit status: 0 finished, 1 the solve failed, 2 bad input.", name);
  if (ranks.team.distributed())
    app.footer("Start it with mpirun. Options with one dash, such as -ksp_monitor, are PETSc's.");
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
  mesh->add_flag("--merge", request.merge, "Fuse vertices that coincide");
  mesh->add_option("--layout", request.layout, "What a row of a table of fractures has")
      ->type_name("corners|ellipses|ellipses-in-radians");
  try {
    std::reverse(arguments.begin(), arguments.end());
    app.parse(arguments);
  } catch (const CLI::ParseError& error) {
    return (ranks.team.leads() ? app.exit(error) : error.get_exit_code()) == 0 ? 0 : bad_input;
  }
  if (threads > 0) permea::set_thread_count(threads);
  if (run->parsed()) {
    (void)permea::support::vector_instructions();  // so that a wrong choice is refused before any output
    request.ranks = ranks;
    request.quiet = request.quiet || !ranks.team.leads();
    run_case(request);
  }
  if (check->parsed() && ranks.team.leads()) check_case(request);
  if (mesh->parsed() && ranks.team.leads()) describe_mesh(request);
  return 0;
}

}  // namespace

int run_command(const std::string& name, std::vector<std::string> arguments, const Ranks& ranks) {
  std::signal(SIGXFSZ, SIG_IGN);  // a quota is then an error like a full disk
  const auto fail = [&](const std::string& message, int status) {
    if (ranks.team.leads()) std::cerr << "Error: " << printable(message) << '\n';
    return status;
  };
  try {
    int status = 0;
    ranks.team.together([&] { status = dispatch(name, arguments, ranks); });
    return status;
  } catch (const Interruption& interruption) {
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

}  // namespace runner
