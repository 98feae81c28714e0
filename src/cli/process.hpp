// The clock, the signals and the threads of this process.
#pragma once

namespace toepfun::cli {

// First thing in main(): starts the clock, handles SIGUSR1, and gives BLAS one thread unless the
// environment names a count.
void prepare_process();

double seconds_since_start();

bool got_stop_signal();

}  // namespace toepfun::cli
