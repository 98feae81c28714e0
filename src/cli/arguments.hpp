// Fills PETSc's database from the petscrc files, PETSC_OPTIONS, the command line and -options_file.
// PETSc applies prefixes and aliases, and reads YAML. Pairing names with values is done here, since
// PETSc takes a value such as -theta^2 for a name, knows no single quotes, drops stray words, and
// reads an included file on every rank.
#pragma once

#include <string>
#include <vector>

namespace toepfun::cli {

struct Origin {
  std::string place;           // as "petscrc, line 3"; empty for the command line
  bool from_defaults = false;  // from a petscrc or PETSC_OPTIONS, so perhaps meant for another run
};

struct Setting {
  std::string name;   // in lower case, with one dash
  std::string value;  // empty if there is none
  Origin origin;
};

// Collective, after MPI_Init() and before PetscInitialize(). Rank 0 reads the files and variables.
// Returns the command's name, or "" if there is none.
std::string read_arguments(const std::vector<std::string>& command_line);

// All that was read, as arguments for PetscInitialize().
std::vector<std::string> petsc_arguments();

// The options in force, in the order given. Looking here does not mark an option as used.
const std::vector<Setting>& settings();

// nullptr if the option was not given.
const Setting* find_setting(const std::string& name);

bool is_from_defaults(const std::string& name);

// The options files that were read.
const std::vector<std::string>& options_files();

}  // namespace toepfun::cli
