// A scratch folder that all ranks share, and vectors as plain tables.
#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "core/parallel.hpp"
#include "io/raw_array.hpp"
#include "io/vector_file.hpp"

namespace toepfun {

using Values = std::vector<std::vector<Complex>>;  // one row of this for each vector

inline Values gathered(const std::vector<Handle<Vec>>& vectors) {
  Values values;
  for (const Handle<Vec>& vector : vectors) {
    const ReadEntries entries(vector);
    std::vector<Complex> all(global_sum(PETSC_COMM_WORLD, entries.size()));
    for (Index i = 0; i < entries.size(); ++i) all[entries.first() + i] = to_complex(entries[i]);
    // A bitwise sum keeps the sign of zero.
    MPI_Allreduce(MPI_IN_PLACE, all.data(), static_cast<int>(2 * all.size()), MPI_UINT64_T, MPI_BOR,
                  PETSC_COMM_WORLD);
    values.push_back(all);
  }
  return values;
}

inline void write_values(const std::string& path, const Values& values, bool real,
                         const Extents& axes = {}) {
  std::vector<Handle<Vec>> owners(values.size());
  for (std::size_t j = 0; j < values.size(); ++j) {
    check(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(values[j].size()),
                       owners[j].out()));
    const WriteEntries entries(owners[j]);
    for (Index i = 0; i < entries.size(); ++i)
      entries[i] = to_scalar(values[j][entries.first() + i]);
  }
  write_vectors(path, {owners.begin(), owners.end()}, real, axes);
}

inline Values read_values(const std::string& path, Remarks* remarks = nullptr) {
  return gathered(read_columns(open_array(PETSC_COMM_WORLD, path, remarks)));
}

inline std::string npy_header(const std::string& type, const std::string& shape,
                              const std::string& fortran = "False") {
  const std::string dictionary =
      "{'descr': '" + type + "', 'fortran_order': " + fortran + ", 'shape': " + shape + "}\n";
  std::string bytes("\x93NUMPY\x01\x00", 8);
  append_unsigned(bytes, dictionary.size(), 2, false);
  return bytes + dictionary;
}

// Whether `work` throws an InputError that mentions each of `parts`.
inline testing::AssertionResult refused(const std::function<void()>& work,
                                        const std::vector<std::string>& parts) {
  try {
    work();
  } catch (const InputError& error) {
    for (const std::string& part : parts) {
      if (std::string(error.what()).find(part) != std::string::npos) continue;
      return testing::AssertionFailure() << "'" << part << "' is not in: " << error.what();
    }
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "nothing was refused";
}

// Runs each test inside a fresh folder.
class InFolder : public testing::Test {
 protected:
  void SetUp() override {
    folder_ = std::filesystem::temp_directory_path() / "toepfun-test-XXXXXX";
    on_root([&] { ASSERT_NE(mkdtemp(folder_.data()), nullptr); });
    broadcast(PETSC_COMM_WORLD, folder_);
    std::filesystem::current_path(folder_);
  }

  void TearDown() override {
    std::filesystem::current_path(previous_);
    on_root([&] { std::filesystem::remove_all(folder_); });
  }

  static void on_root(const std::function<void()>& work) {
    MPI_Barrier(PETSC_COMM_WORLD);
    if (rank_of(PETSC_COMM_WORLD) == 0) work();
    MPI_Barrier(PETSC_COMM_WORLD);
  }

  static std::string create(const std::string& name, const std::string& bytes) {
    on_root([&] { std::ofstream(name, std::ios::binary) << bytes; });
    return name;
  }

  static std::string contents(const std::string& name) {
    std::ostringstream bytes;
    bytes << std::ifstream(name, std::ios::binary).rdbuf();
    MPI_Barrier(PETSC_COMM_WORLD);
    return bytes.str();
  }

  static std::set<std::string> listing() {
    std::set<std::string> names;
    on_root([] {});
    for (const auto& entry : std::filesystem::directory_iterator("."))
      names.insert(entry.path().filename());
    on_root([] {});
    return names;
  }

  // From now on the other ranks work in an empty folder, as on nodes with disks of their own.
  static void hide_from_other_ranks() {
    on_root([] { std::filesystem::create_directory("elsewhere"); });
    if (rank_of(PETSC_COMM_WORLD) != 0) std::filesystem::current_path("elsewhere");
  }

 private:
  std::string folder_;
  std::filesystem::path previous_ = std::filesystem::current_path();
};

}  // namespace toepfun
