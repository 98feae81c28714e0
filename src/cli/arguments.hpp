// From the petscrc files, PETSC_OPTIONS, the command line and -options_file to PETSc's database.
// PETSc's own reader would take a value such as -theta^2 for a name, drop stray words, and forget
// where each option came from.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace toepfun::cli {

struct Setting {
  std::string name;  // in lower case, with one dash
  std::optional<std::string> value;
  std::string place;      // as "petscrc, line 3"; empty for the command line
  bool standing = false;  // from a petscrc or PETSC_OPTIONS, so perhaps meant for another run
};

// Collective, after MPI_Init() and before PetscInitialize(). Reads every source on rank 0, keeps
// the settings for the functions below, and returns the command's name, or "" if there is none.
std::string read_arguments(const std::vector<std::string>& command_line);

// In the order given. A later one overrides an earlier one.
const std::vector<Setting>& settings();

// The setting in force for that name; nullptr if there is none, or if it came from YAML.
const Setting* find_setting(const std::string& name);

// Those that were read.
const std::vector<std::string>& options_files();

// Whether the setting in force is a standing one.
bool is_standing(const std::string& name);

// What to give PetscInitialize() after the program's name.
std::vector<std::string> petsc_arguments();

}  // namespace toepfun::cli
