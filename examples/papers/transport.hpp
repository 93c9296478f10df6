#pragma once

// The studies of the program `transport`.
void print_wave(int refinements);
void print_peak(int cells);
void print_comparison(int refinements);
void print_cost(int refinements);
void print_scaling(int unknowns);
