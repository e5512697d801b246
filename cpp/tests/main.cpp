// Runs every registered test, and reports the failures.
#include <cstdio>
#include <exception>

#include "harness.hpp"

int main() {
  int passed = 0;
  int failed = 0;
  int skipped = 0;
  for (const auto* test = barrier_ot::testing::Test::first; test != nullptr; test = test->next) {
    try {
      test->body();
      ++passed;
    } catch (const barrier_ot::testing::Skipped& skip) {
      std::printf("SKIPPED %s: %s\n", test->name, skip.what());
      ++skipped;
    } catch (const std::exception& error) {
      std::printf("FAILED %s: %s\n", test->name, error.what());
      ++failed;
    }
  }
  std::printf("%d passed, %d failed, %d skipped\n", passed, failed, skipped);
  return failed == 0 ? 0 : 1;
}
