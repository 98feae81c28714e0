#include "io/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <random>
#include <utility>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/ranks.hpp"

namespace toepfun {
namespace {

namespace fs = std::filesystem;

struct Target {
  fs::path path;        // with its links followed
  int descriptor = -1;  // if it is one of this process's, as /dev/stdout is
  bool stream = false;
};

fs::path folder_of(const fs::path& path) {
  return path.has_parent_path() ? path.parent_path() : ".";
}

// The file descriptor that a path such as /dev/fd/1 names, or -1 for any other path.
int descriptor_named(const fs::path& path) {
  const std::string name = path.filename();
  std::error_code error;
  const bool is_number = !name.empty() && name.size() < 10 && count_digits(name) == name.size();
  return is_number && fs::equivalent(folder_of(path), "/dev/fd", error) ? std::stoi(name) : -1;
}

// Follows the links one by one, since the last may dangle and /dev/stdout may end at a plain file.
// A loop is left for the system to report.
fs::path follow_links(fs::path path) {
  std::error_code error;
  for (int links = 0; links < 40 && descriptor_named(path) < 0 && fs::is_symlink(path, error);
       ++links)
    path = folder_of(path) / fs::read_symlink(path, error);
  return path;
}

Target find_target(const std::string& path) {
  if (path.empty()) throw InputError("the name is empty");
  Target target{follow_links(path)};
  if (const int number = descriptor_named(target.path); number >= 0)
    return {target.path, number, true};
  std::error_code error;
  struct stat status {};
  if (stat(target.path.c_str(), &status) != 0) {
    if (errno != ENOENT) throw system_fault(errno);
    if (!fs::is_directory(folder_of(target.path), error)) {
      throw InputError("the folder " + folder_of(target.path).string() + " does not exist");
    }
    return target;
  }
  if (S_ISDIR(status.st_mode)) throw InputError("it is a folder");
  if (S_ISSOCK(status.st_mode)) throw InputError("it is a socket");
  if (access(target.path.c_str(), W_OK) != 0) throw system_fault(errno);
  target.stream = !S_ISREG(status.st_mode);
  return target;
}

std::string random_word() {
  std::random_device source;
  return format("%08x%08x", source(), source());
}

std::string name_in_proc(const Descriptor& file) {
  return format("/proc/%d/fd/%d", static_cast<int>(getpid()), file.number());
}

// Creates a file without a name. The result is not open if the system has no such files, or no
// /proc by which to name them later.
Descriptor create_unnamed([[maybe_unused]] const fs::path& folder) {
#ifdef O_TMPFILE
  Descriptor file(open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666));
  if (file.is_open() && access(name_in_proc(file).c_str(), W_OK) == 0) return file;
#endif
  return {};
}

void copy_permissions(const std::string& from, const Descriptor& to) {
  struct stat status {};
  if (stat(from.c_str(), &status) != 0) return;
  // Only root may give a file away, and some file systems have no modes: neither is a fault.
  if (fchown(to.number(), status.st_uid, status.st_gid) != 0) {
    [[maybe_unused]] const int result = fchown(to.number(), static_cast<uid_t>(-1), status.st_gid);
  }
  fchmod(to.number(), status.st_mode & 0777);
}

// Throws now if the temporary file could not be renamed to `path` after the work.
void check_replaceable(const fs::path& path) {
  if (access(folder_of(path).c_str(), W_OK | X_OK) != 0) {
    const std::string reason = system_fault(errno).what();
    throw InputError("no file can be made in the folder " + folder_of(path).string() + ": " +
                     reason);
  }
#ifdef STATX_ATTR_MOUNT_ROOT
  struct statx details {};
  if (statx(AT_FDCWD, path.c_str(), 0, 0, &details) == 0 &&
      (details.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
    throw InputError("it is mounted by itself and cannot be replaced: mount its folder instead");
  }
#endif
  // In a folder such as /tmp, only an owner may replace a file.
  struct stat file {};
  struct stat folder {};
  if (stat(path.c_str(), &file) != 0 || stat(folder_of(path).c_str(), &folder) != 0) return;
  const uid_t user = geteuid();
  if ((folder.st_mode & S_ISVTX) != 0 && user != 0 && user != file.st_uid &&
      user != folder.st_uid) {
    throw InputError("it belongs to another user");
  }
}

}  // namespace

void writing(MPI_Comm comm, const std::string& path, const std::function<void()>& work) {
  try {
    collectively(comm, work);
  } catch (const InputError& error) {
    throw InputError("cannot write " + path + ": " + error.what() + note_on_hosts(comm));
  }
}

bool is_stream(MPI_Comm comm, const std::string& path) {
  bool stream = false;
  try {
    stream = rank_of(comm) == 0 && find_target(path).stream;
  } catch (const InputError&) {
    stream = false;  // writing will name the fault
  }
  return on_any(comm, stream);
}

bool is_same_file(const std::string& first, const std::string& second) {
  std::error_code error;
  const auto resolved = [&](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(follow_links(path), error), error);
  };
  return fs::equivalent(first, second, error) || (resolved(first) == resolved(second) && !error);
}

void check_writable(MPI_Comm comm, const std::string& path) {
  // A stream is not opened for this test, since closing a pipe would end its reader's input.
  if (is_stream(comm, path)) {
    writing(comm, path, [&] {
      const int descriptor = rank_of(comm) == 0 ? find_target(path).descriptor : -1;
      if (descriptor < 0) return;
      const int flags = fcntl(descriptor, F_GETFL);
      if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) throw system_fault(EBADF);
    });
    return;
  }
  OutputFile(comm, path).append("a full disk refuses this");
}

void write_text_file(MPI_Comm comm, const std::string& path, const std::string& text) {
  OutputFile file(comm, path);
  file.append(text);
  file.commit();
}

OutputFile::Temporary::~Temporary() {
  if (owned) unlink(name.c_str());
}

OutputFile::OutputFile(MPI_Comm comm, std::string path, bool named)
    : comm_(comm), path_(std::move(path)) {
  writing(comm_, path_, [&] {
    if (rank_of(comm_) == 0) create(named);
  });
  std::string name = temporary_.name;
  if (name.empty() && !target_.empty()) name = name_in_proc(file_);
  share(name);
}

void OutputFile::create(bool named) {
  const Target target = find_target(path_);
  if (target.descriptor >= 0) {
    (void)std::fflush(nullptr);
    file_ = Descriptor(dup(target.descriptor));
    if (!file_.is_open()) throw system_fault(errno);
  } else if (target.stream) {
    file_ = Descriptor::open(target.path, O_WRONLY);
  } else {
    check_replaceable(target.path);
    target_ = target.path;
    if (!named) file_ = create_unnamed(folder_of(target.path));
    if (!file_.is_open()) {
      name_temporary();
      file_ = Descriptor::open(temporary_.name, O_RDWR | O_CREAT | O_EXCL);
    }
    copy_permissions(target_, file_);
  }
}

void OutputFile::name_temporary() {
  temporary_.name = folder_of(target_) / (".toepfun-" + random_word() + ".tmp");
  temporary_.owned = true;
  WriteSignals::remove_if_killed(temporary_.name);
}

// Has the other ranks open what rank 0 knows by `name`, if all are on its host.
void OutputFile::share(std::string name) {
  broadcast(comm_, name);
  if (name.empty()) return;
  // A random name identifies the file. A path in /proc does not, since containers reuse process
  // ids, so there the ranks compare device and inode.
  const bool in_proc = starts_with(name, "/proc/");
  const auto identity = [&] {
    struct stat status {};
    if (!in_proc || stat(name.c_str(), &status) != 0) return std::string();
    return std::to_string(status.st_dev) + ":" + std::to_string(status.st_ino);
  };
  std::string expected = identity();
  broadcast(comm_, expected);
  // If rank 0 is killed, mpirun's SIGTERM lets another rank clear up.
  if (!in_proc) WriteSignals::remove_if_killed(name);
  if (ranks_on_node(comm_) < size_of(comm_)) return;
  if (rank_of(comm_) != 0 && identity() == expected)
    file_ = Descriptor(open(name.c_str(), O_WRONLY | O_CLOEXEC));
  shared_ = on_all(comm_, file_.is_open());
}

void OutputFile::put(std::string_view bytes) {
  if (target_.empty()) {
    file_.write(bytes);
  } else {
    file_.write_at(size_, bytes);
  }
  size_ += static_cast<Index>(bytes.size());
}

void OutputFile::append(const std::string& bytes) {
  writing(comm_, path_, [&] {
    if (rank_of(comm_) == 0) put(bytes);
  });
}

void OutputFile::append(Index items, Index batch, Index item_bytes, const Encode& encode) {
  if (!shared_) return append_through_root(items, batch, encode);
  std::string bytes;
  const auto for_each_batch = [&](const std::function<void()>& use) {
    writing(comm_, path_, [&] {
      for (Index first = 0; use && first < items; first += batch) {
        bytes.clear();
        encode(first, std::min(batch, items - first), bytes);
        use();
      }
    });
  };
  // Text is encoded twice, first to measure it: that costs less than waiting for the ranks before.
  const int rank = rank_of(comm_);
  const bool last = rank == size_of(comm_) - 1;
  Index length = items * item_bytes;
  const std::function<void()> measure = [&] { length += static_cast<Index>(bytes.size()); };
  if (item_bytes == 0) for_each_batch(last ? nullptr : measure);
  const Index reach = length + (rank == 0 ? size_ : 0);
  Index offset = 0;
  check_mpi(MPI_Exscan(&reach, &offset, 1, mpi_type<Index>(), MPI_SUM, comm_));
  if (rank == 0) offset = size_;
  for_each_batch([&] {
    file_.write_at(offset, bytes);
    offset += static_cast<Index>(bytes.size());
  });
  size_ = global_max(comm_, offset);
}

void OutputFile::append_through_root(Index items, Index batch, const Encode& encode) {
  const int rank = rank_of(comm_);
  std::string bytes;
  for (int owner = 0; owner < size_of(comm_); ++owner) {
    const Index count = broadcast_value(comm_, items, owner);
    for (Index first = 0; first < count; first += batch) {
      bytes.clear();
      collectively(comm_, [&] {
        if (rank == owner) encode(first, std::min(batch, count - first), bytes);
      });
      const int length = broadcast_value(comm_, static_cast<int>(bytes.size()), owner);
      if (owner != 0 && rank == owner)
        check_mpi(MPI_Send(bytes.data(), length, MPI_CHAR, 0, 0, comm_));
      if (owner != 0 && rank == 0) {
        bytes.resize(length);
        check_mpi(MPI_Recv(bytes.data(), length, MPI_CHAR, owner, 0, comm_, MPI_STATUS_IGNORE));
      }
      append(bytes);
    }
  }
}

void OutputFile::commit() {
  writing(comm_, path_, [&] {
    if (shared_ || !target_.empty()) file_.sync();
  });
  writing(comm_, path_, [&] {
    if (target_.empty()) return;
    if (temporary_.name.empty()) {
      name_temporary();
      if (linkat(AT_FDCWD, name_in_proc(file_).c_str(), AT_FDCWD, temporary_.name.c_str(),
                 AT_SYMLINK_FOLLOW) != 0) {
        throw system_fault(errno);
      }
    }
    if (std::rename(temporary_.name.c_str(), target_.c_str()) != 0) throw system_fault(errno);
    temporary_.owned = false;
  });
}

}  // namespace toepfun
