// Distributed vectors from and to files. Everything here is collective, and throws the same
// InputError on every rank.
#pragma once

#include <petscvec.h>

#include <string>
#include <vector>

#include "io/remarks.hpp"
#include "io/stored_array.hpp"

namespace toepfun {

// FILE:NAME picks columns, or an HDF5 dataset. A caller that speaks to a user must pass on the
// warnings in `remarks`. Text is refused as soon as it is too large for a problem with so many
// `unknowns`.
StoredArray open_array(MPI_Comm comm, const std::string& path, Remarks* remarks = nullptr,
                       Index unknowns = any_size);

// The same for what a user gave as V: a file, or a comma list such as "1+0.5i,3".
StoredArray open_file_or_list(MPI_Comm comm, const std::string& text, Remarks* remarks = nullptr,
                              Index unknowns = any_size);

// For text that may be a formula instead: whether it is a list of several numbers, or names a file
// that is there or has the extension of a format.
bool names_array(MPI_Comm comm, const std::string& text);

// A vector for each column, laid out as by PETSC_DECIDE.
std::vector<Handle<Vec>> read_columns(const StoredArray& array);

// Writes the vectors as columns, whole or not at all, in the format of the path's extension. With
// `real`, only their real parts. In .npy and HDF5 a vector has the shape `axes`, if that is given,
// and several add a last axis.
void write_vectors(const std::string& path, const std::vector<Vec>& columns, bool real,
                   Extents axes = {});

// Throws now what write_vectors would throw for this path later: an unknown extension, or a place
// that cannot be written. Leaves no trace.
void check_vectors_writable(MPI_Comm comm, const std::string& path);

// Where the name of the file ends in `path`: before the dataset in "x.h5:/name".
std::size_t file_name_length(MPI_Comm comm, const std::string& path);

}  // namespace toepfun
