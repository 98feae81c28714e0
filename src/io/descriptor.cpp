#include "io/descriptor.hpp"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "core/text.hpp"

namespace toepfun {
namespace {

// Calls transfer(bytes done so far), a read or a write, until all are done or it returns 0.
template <class Transfer>
std::size_t transfer_all(int number, short event, std::size_t count, const Transfer& transfer) {
  std::size_t done = 0;
  while (done < count) {
    const ssize_t step = transfer(done);
    if (step == 0) break;
    if (step > 0) {
      done += step;
    } else if (errno == EAGAIN) {
      pollfd waiting{number, event, 0};
      poll(&waiting, 1, -1);
    } else if (errno != EINTR) {
      throw system_fault(errno);
    }
  }
  return done;
}

}  // namespace

InputError system_fault(int code) {
  return InputError(lower_case(std::generic_category().message(code)));
}

Descriptor::~Descriptor() {
  if (is_open()) close(number_);
}

Descriptor Descriptor::open(const std::string& path, int flags) {
  Descriptor file(::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, 0666));
  if (!file.is_open()) throw system_fault(errno);
  return file;
}

struct stat Descriptor::status() const {
  struct stat status {};
  if (fstat(number_, &status) != 0) throw system_fault(errno);
  return status;
}

std::size_t Descriptor::read(char* bytes, std::size_t count) const {
  return transfer_all(number_, POLLIN, count, [&](std::size_t done) {
    return ::read(number_, bytes + done, count - done);
  });
}

void Descriptor::read_at(Index offset, Index count, char* bytes) const {
  const std::size_t wanted = count;
  const auto step = [&](std::size_t done) {
    return pread(number_, bytes + done, wanted - done, offset + static_cast<Index>(done));
  };
  if (transfer_all(number_, POLLIN, wanted, step) < wanted) {
    throw InputError("the file was truncated while it was being read");
  }
}

void Descriptor::write(std::string_view bytes) const {
  const auto step = [&](std::size_t done) {
    return ::write(number_, bytes.data() + done, bytes.size() - done);
  };
  if (transfer_all(number_, POLLOUT, bytes.size(), step) < bytes.size()) throw system_fault(ENOSPC);
}

void Descriptor::write_at(Index offset, std::string_view bytes) const {
  const auto step = [&](std::size_t done) {
    return pwrite(number_, bytes.data() + done, bytes.size() - done,
                  offset + static_cast<Index>(done));
  };
  if (transfer_all(number_, POLLOUT, bytes.size(), step) < bytes.size()) throw system_fault(ENOSPC);
}

void Descriptor::sync() const {
  if (fsync(number_) != 0 && errno != EINVAL && errno != ENOTSUP) throw system_fault(errno);
}

}  // namespace toepfun
