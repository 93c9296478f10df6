#pragma once

#include <filesystem>

/// Each takes the folder of the benchmark's meshes, and at most `levels` meshes of each family.
void print_fvca5(const std::filesystem::path& folder, int levels);
void print_fvca6(const std::filesystem::path& folder, int levels);

void print_condensation(int refinements);
void print_inequalities(int cells);
void print_fractures(int cells);
