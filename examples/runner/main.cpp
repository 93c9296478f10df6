// The permea command: it reads case files and calls the library. docs/case-files.md is its manual.
#include "commands.hpp"

int main(int argc, char** argv) { return runner::run_command("permea", {argv + 1, argv + argc}, {}); }
