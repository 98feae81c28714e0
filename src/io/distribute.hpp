// From a format's reader to distributed vectors, with no rank holding much more than its share.
// Everything here is collective, and throws the same InputError on every rank.
#pragma once

#include <optional>

#include "io/formats.hpp"
#include "io/stored_array.hpp"

namespace toepfun {

// Entries that are read, sent or written at a time.
inline constexpr Index batch_entries = Index{1} << 15;

// Runs `parse` on rank 0. The entries are buffered across the ranks until the array is read.
StoredArray distribute_stream(MPI_Comm comm, const std::function<Table(const Sink&)>& parse);

// Each rank will read its own rows if all have the array. Otherwise rank 0 will read for all.
StoredArray distribute_array(MPI_Comm comm, const std::optional<Array>& array);

}  // namespace toepfun
