// Files that are written whole or not at all. Everything here is collective, and throws the same
// InputError on every rank.
#pragma once

#include <petscsys.h>

#include <functional>
#include <string>

#include "io/descriptor.hpp"
#include "io/signals.hpp"

namespace toepfun {

// Throws if `path` cannot be written. Leaves no trace.
void check_writable(MPI_Comm comm, const std::string& path);

// Writes rank 0's text.
void write_text_file(MPI_Comm comm, const std::string& path, const std::string& text);

// Whether rank 0 finds a device, a pipe or an open descriptor such as /dev/stdout at `path`. These
// are written in place. False for a path that does not exist.
bool is_stream(MPI_Comm comm, const std::string& path);

// Not collective. Whether two paths lead to one file, by any spelling or link. It need not exist.
bool is_same_file(const std::string& first, const std::string& second);

// Runs `work` as `collectively` does, and puts "cannot write <path>" before its message.
void writing(MPI_Comm comm, const std::string& path, const std::function<void()>& work);

// A temporary beside `path` that takes its place on commit, and otherwise vanishes. Ranks on one
// host write to it in parallel, since they share its cache. On several hosts rank 0 writes for all:
// an NFS client widens a write to whole pages, which would wipe the bytes of another host.
class OutputFile {
 public:
  // Appends the bytes of this rank's items from `first` on.
  using Encode = std::function<void(Index first, Index count, std::string& bytes)>;

  // Unless `named`, the temporary has no name where the system allows that, so that not even
  // SIGKILL leaves it behind.
  OutputFile(MPI_Comm comm, std::string path, bool named = false);

  // Empty if the temporary has no name. Not collective.
  const std::string& temporary_name() const { return temporary_.name; }

  // Appends rank 0's bytes.
  void append(const std::string& bytes);

  // Appends each rank's items, in the order of the ranks and `batch` at a time. `item_bytes` is 0
  // if their size varies.
  void append(Index items, Index batch, Index item_bytes, const Encode& encode);

  void commit();

 private:
  struct Temporary {
    Temporary() = default;
    Temporary(const Temporary&) = delete;
    Temporary& operator=(const Temporary&) = delete;
    ~Temporary();
    std::string name;
    bool owned = false;
  };

  void create(bool named);
  void name_temporary();
  void share(std::string name);
  void put(std::string_view bytes);
  void append_through_root(Index items, Index batch, const Encode& encode);

  MPI_Comm comm_;
  std::string path_;
  std::string target_;  // path_ with its links followed; on rank 0, and empty for a stream
  WriteSignals signals_;
  Temporary temporary_;
  Descriptor file_;
  bool shared_ = false;
  Index size_ = 0;  // kept by rank 0
};

}  // namespace toepfun
