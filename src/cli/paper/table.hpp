// The examples of S. Hon, "Optimal preconditioners for systems defined by functions of Toeplitz
// matrices" (arXiv:1802.03622), and the iteration counts published there.
#pragma once

#include <petscksp.h>
#include <toepfun/ksp.h>

#include <array>

namespace toepfun::cli::paper {

inline constexpr double tolerance = 1e-7;
inline constexpr std::array<int, 4> sizes = {128, 256, 512, 1024};
inline constexpr int figure_size = 512;

// The paper gives up after this many iterations. `gave_up` stands for such an entry.
inline constexpr int most_iterations = 100000, gave_up = -1;

struct Example {
  const char* name;
  const char* function;
  const char* symbol;
  bool real;               // whether A is real
  const char* figure_ksp;  // the method whose preconditioned spectrum is drawn, or nullptr
};

inline constexpr std::array<Example, 6> examples = {{
    {"1", "exp", "4/3*theta*cos(theta)", false, KSPCG},
    {"2", "exp", "2*theta*cos(theta)+i*theta", false, nullptr},
    {"3", "sin", "-(theta^2/(2*pi)+1e-3)", true, KSPCG},
    {"4", "sin", "-(i*theta^2/(2*pi)+1e-3)", false, nullptr},
    {"5a", "cos", "(pi/2-1e-4)*cos(theta^2)-pi/4", true, KSPMINRES},
    {"5b", "cos", "(pi/2-1e-4)*cos(theta^2)+i*theta/pi", true, nullptr},
}};

// One count for each of the sizes.
struct Series {
  const char* example;
  const char* ksp;
  std::array<int, sizes.size()> none, circulant;
};

inline constexpr std::array<Series, 10> published = {{
    {"1", KSPCG, {224, 325, 414, 491}, {20, 21, 25, 26}},
    {"2", KSPCGNORMAL, {14219, 78645, gave_up, gave_up}, {75, 96, 145, 110}},
    {"2", KSPGMRES, {128, 248, 477, 891}, {21, 23, 25, 27}},
    {"3", KSPMINRES, {138, 227, 238, 243}, {15, 14, 11, 10}},
    {"3", KSPCG, {138, 235, 253, 255}, {16, 14, 11, 10}},
    {"4", KSPCGNORMAL, {1094, 3238, 4844, 10152}, {31, 27, 22, 16}},
    {"4", KSPGMRES, {128, 255, 384, 463}, {16, 17, 13, 10}},
    {"5a", KSPMINRES, {77, 139, 261, 506}, {30, 36, 38, 42}},
    {"5b", KSPCGNORMAL, {191, 435, 973, 2092}, {21, 22, 22, 23}},
    {"5b", KSPGMRES, {126, 249, 492, 972}, {16, 16, 17, 17}},
}};

}  // namespace toepfun::cli::paper
