#include "io/distribute.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <exception>
#include <memory>

#include "core/layout.hpp"
#include "io/ranks.hpp"

namespace toepfun {
namespace {

constexpr Index max_rows = std::numeric_limits<PetscInt>::max();

// Collective. This rank's part of its node's memory, in bytes.
double memory_share(MPI_Comm comm) {
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages * static_cast<double>(sysconf(_SC_PAGESIZE)) / ranks_on_node(comm);
}

// Refuses vectors that do not fit. Otherwise PETSc would fail on some ranks only, or the system
// would kill the job once the pages are used.
void check_memory(MPI_Comm comm, Index rows, Index columns) {
  const double share = memory_share(comm);
  collectively(comm, [&] {
    const Index local_rows = rows / size_of(comm) + 1;
    const double bytes =
        static_cast<double>(local_rows) * static_cast<double>(columns) * sizeof(PetscScalar);
    if (bytes < share) {
      const auto size = static_cast<std::size_t>(bytes);
      void* trial = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (trial != MAP_FAILED && munmap(trial, size) == 0) return;
    }
    throw InputError(
        format("its entries need %.3g GB of memory on each rank, which is more than "
               "there is: use more nodes",
               bytes / 1e9));
  });
}

// The vectors being filled.
class Columns {
 public:
  Columns(MPI_Comm comm, Index entries, const Placement& placement) : placement_(placement) {
    const Index rows = entries / placement.vectors;
    const Index columns = placement.only < 0 ? placement.vectors : 1;
    if (rows > max_rows) {
      throw InputError(std::to_string(rows) + " entries are more than this PETSc can index (" +
                       std::to_string(max_rows) + "): use one built with 64-bit indices");
    }
    if (columns > max_columns) {
      throw InputError(std::to_string(columns) + " columns are more than the limit of " +
                       std::to_string(max_columns) +
                       ": each column is a vector, so the array may need transposing");
    }
    check_memory(comm, rows, columns);
    vectors_.resize(columns);
    check(VecCreate(comm, vectors_[0].out()));
    check(VecSetSizes(vectors_[0], placement.local_rows, static_cast<PetscInt>(rows)));
    check(VecSetType(vectors_[0], VECSTANDARD));
    for (Index j = 1; j < columns; ++j) vectors_[j] = vec_like(vectors_[0]);
    for (const Handle<Vec>& vector : vectors_) entries_.emplace_back(vector);
    first_row_ = entries_[0].first();
    places_ = {first_row_ * placement.vectors,
               (first_row_ + entries_[0].size()) * placement.vectors};
  }

  // The entries of the array that fall to this rank, in C order.
  Range places() const { return places_; }

  // Ignores an entry that belongs to another rank.
  void set(Index place, Complex value) {
    if (place < places_.first || place >= places_.end) return;
    const Index row = placement_.vectors == 1 ? place : place / placement_.vectors;
    const Index column = place - row * placement_.vectors;
    if (placement_.only >= 0 && column != placement_.only) return;
    if (!is_finite(value) && !placement_.allow_gaps) {
      throw fault(row, column,
                  is_gap(value) ? "is a gap" + placement_.advice_on_gaps : "is not finite");
    }
    if (is_gap(value)) value = gap_value;
    if (!complex_build && value.imag() != 0) {
      throw fault(row, column,
                  "has an imaginary part, but this toepfun is built on a real PETSc: "
                  "use a complex build");
    }
    entries_[placement_.only < 0 ? column : 0][row - first_row_] = to_scalar(value);
  }

  std::vector<Handle<Vec>> release() {
    entries_.clear();
    return std::move(vectors_);
  }

 private:
  InputError fault(Index row, Index column, const std::string& cause) const {
    const std::string where = placement_.vectors > 1 ? " of column " + std::to_string(column) : "";
    return InputError("entry " + std::to_string(row) + where + " (counting from 0) " + cause);
  }

  Placement placement_;
  std::vector<Handle<Vec>> vectors_;
  std::deque<WriteEntries> entries_;
  Index first_row_ = 0;
  Range places_;
};

// Puts the entries of a Table in their places as they come.
class Cursor {
 public:
  explicit Cursor(const Table& table)
      : table_(table), row_(table.order == Order::skew_symmetric ? 1 : 0) {}

  void put(Columns& columns, Complex value) {
    if (table_.order == Order::by_rows) {
      const std::vector<Index>& left_out = table_.left_out;
      if (passed_ < left_out.size() && left_out[passed_] == column_ + static_cast<Index>(passed_)) {
        ++passed_;
      } else {
        columns.set(row_ * table_.columns + column_++, value);
      }
      if (column_ == table_.columns && passed_ == left_out.size()) column_ = 0, passed_ = 0, ++row_;
      return;
    }
    columns.set(row_ * table_.columns + column_, value);
    if (table_.order != Order::by_columns && row_ != column_) {
      if (table_.order == Order::hermitian) value = std::conj(value);
      columns.set(column_ * table_.columns + row_,
                  table_.order == Order::skew_symmetric ? -value : value);
    }
    if (++row_ < table_.rows) return;
    ++column_;
    row_ = table_.order == Order::by_columns ? 0 : column_;
    if (table_.order == Order::skew_symmetric) ++row_;
  }

 private:
  Table table_;
  Index row_, column_ = 0;
  std::size_t passed_ = 0;  // the entries left out so far in this row
};

void broadcast_batch(MPI_Comm comm, std::vector<Complex>& batch, int root) {
  const int count = broadcast_value(comm, static_cast<int>(batch.size()), root);
  batch.resize(count);
  check_mpi(MPI_Bcast(batch.data(), count, mpi_type<Complex>(), root, comm));
}

// Until the end of a stream its length is unknown, so its batches are dealt to the ranks in turn.
class Batches {
 public:
  // The batches may take half of the memory, since the vectors will need the other half.
  explicit Batches(MPI_Comm comm)
      : comm_(comm), room_(memory_share(comm) / 2 / (batch_entries * sizeof(Complex))) {}

  // Whether a rank has run out of memory.
  bool full() const { return full_; }

  // Deals rank 0's batch. False if that is empty, which marks the end.
  bool deal(std::vector<Complex>& batch) {
    broadcast_batch(comm_, batch, 0);
    if (batch.empty()) return false;
    try {
      if (count_ % size_of(comm_) == rank_of(comm_) && !full_) held_.push_back(batch);
    } catch (const std::bad_alloc&) {
      full_ = true;
    }
    full_ = on_any(comm_, full_ || static_cast<double>(held_.size()) > room_);
    if (full_) held_.clear();
    ++count_;
    batch.clear();
    return true;
  }

  void fill_columns(const Table& table, Columns& columns, bool keep) {
    Cursor cursor(table);
    std::vector<Complex> batch;
    for (Index i = 0; i < count_; ++i) {
      const auto holder = static_cast<int>(i % size_of(comm_));
      if (holder == rank_of(comm_)) {
        batch = std::move(held_.front());
        held_.pop_front();
        if (keep) held_.push_back(batch);
      }
      broadcast_batch(comm_, batch, holder);
      collectively(comm_, [&] {
        for (const Complex value : batch) cursor.put(columns, value);
      });
    }
  }

 private:
  MPI_Comm comm_;
  double room_;  // in batches
  std::deque<std::vector<Complex>> held_;
  Index count_ = 0;
  bool full_ = false;
};

// Returns rank 0's list on every rank.
template <class T>
std::vector<T> broadcast_list(MPI_Comm comm, std::vector<T> list) {
  list.resize(broadcast_value(comm, static_cast<int>(list.size())));
  check_mpi(MPI_Bcast(list.data(), static_cast<int>(list.size()), mpi_type<T>(), 0, comm));
  return list;
}

// Covers a range of places with boxes of at most a batch, in the file's order of axes. A file in
// Fortran order is thus read in runs as long as the range allows.
void for_each_batch(const Array& array, Range places,
                    const std::function<void(const ArrayBox&)>& visit) {
  while (places.size() > 0) {
    const ArrayBox whole = box_from(array.axes, places.first, places.size());
    const Extents start = array.as_stored(whole.start), count = array.as_stored(whole.count);
    const Index size = volume(count);
    for (Index done = 0; done < size;) {
      ArrayBox batch = box_from(count, done, std::min(batch_entries, size - done));
      for (std::size_t l = 0; l < start.size(); ++l) batch.start[l] += start[l];
      visit(batch);
      done += volume(batch.count);
    }
    places.first += size;
  }
}

void read_array(MPI_Comm comm, const Array& array, bool on_all_ranks, Columns& columns) {
  const Extents strides = array.as_stored(strides_of(array.axes));
  std::vector<Complex> batch;
  const auto read = [&](const ArrayBox& box) {
    batch.resize(volume(box.count));
    array.read(box, batch.data());
  };
  const auto place = [&](const ArrayBox& box) {
    const Complex* entry = batch.data();
    for_each_row(box, strides, strides.size() - 1, [&](Index first) {
      for (Index i = 0; i < box.count.back(); ++i)
        columns.set(first + i * strides.back(), *entry++);
    });
  };
  if (on_all_ranks) {
    collectively(comm, [&] {
      for_each_batch(array, columns.places(), [&](const ArrayBox& box) {
        read(box);
        place(box);
      });
    });
    return;
  }
  for_each_batch(array, {0, volume(array.axes)}, [&](const ArrayBox& box) {
    collectively(comm, [&] {
      if (rank_of(comm) == 0) read(box);
    });
    broadcast_batch(comm, batch, 0);
    collectively(comm, [&] { place(box); });
  });
}

}  // namespace

StoredArray distribute_stream(MPI_Comm comm, const std::function<Table(const Sink&)>& parse) {
  const auto too_many = [] {
    return InputError("its entries do not fit in memory: use more nodes");
  };
  const auto batches = std::make_shared<Batches>(comm);
  std::vector<Complex> batch;
  Table table;
  std::exception_ptr failure;
  if (rank_of(comm) == 0) {
    try {
      table = parse([&](Complex value) {
        batch.push_back(value);
        if (static_cast<Index>(batch.size()) < batch_entries) return;
        batches->deal(batch);
        if (batches->full()) throw too_many();
      });
    } catch (...) {
      failure = std::current_exception();
    }
  }
  while (batches->deal(batch)) continue;
  collectively(comm, [&] {
    if (failure) std::rethrow_exception(failure);
    if (batches->full()) throw too_many();
  });
  table = {broadcast_value(comm, table.rows), broadcast_value(comm, table.columns),
           static_cast<Order>(broadcast_value(comm, static_cast<int>(table.order))),
           broadcast_list(comm, table.left_out), table.first_gap};
  broadcast(comm, table.first_gap);
  const Index entries = table.rows * table.columns;
  const bool flat = table.rows == 1 || table.columns == 1;
  return {flat ? Extents{entries} : Extents{table.rows, table.columns}, 0,
          [=](const Placement& placement) {
            if (!table.first_gap.empty() && !placement.allow_gaps)
              throw InputError(table.first_gap + placement.advice_on_gaps);
            Columns columns(comm, entries, placement);
            batches->fill_columns(table, columns, placement.again);
            return columns.release();
          }};
}

StoredArray distribute_array(MPI_Comm comm, const std::optional<Array>& array) {
  Array shared = array.value_or(Array{});
  shared.axes = broadcast_list(comm, shared.axes);
  shared.order = broadcast_list(comm, shared.order);
  const bool on_all_ranks = on_all(comm, array && array->axes == shared.axes);
  return {shared.axes, broadcast_value(comm, shared.vectors), [=](const Placement& placement) {
            Columns columns(comm, volume(shared.axes), placement);
            read_array(comm, shared, on_all_ranks, columns);
            return columns.release();
          }};
}

}  // namespace toepfun
