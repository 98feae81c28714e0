#pragma once

#include <gtest/gtest.h>

#include <string>

#include "core/error.hpp"

// Whether `work` throws an InputError whose message holds `part`.
template <class Work>
testing::AssertionResult refuses(const Work& work, const std::string& part) {
  try {
    work();
  } catch (const toepfun::InputError& error) {
    if (std::string(error.what()).find(part) != std::string::npos)
      return testing::AssertionSuccess();
    return testing::AssertionFailure() << "no '" << part << "' in: " << error.what();
  }
  return testing::AssertionFailure() << "accepted, though '" << part << "' was expected";
}
