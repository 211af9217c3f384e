// SPDX-License-Identifier: MIT
#include <cstring>
#include <exception>
#include <stdexcept>

#include "tests/stm/drop_ins/gcc.hpp"

long progress;

namespace {

long attempts, destroyed;

struct error {
  explicit error(long given) : code(new long(given)) {
    if (given < 0) {
      delete code;
      throw given;
    }
  }
  error(const error& other) : error(*other.code) {}
  ~error() {
    delete code;
    ++destroyed;
  }
  long* code;
};

// Restarts while an exception is passing through.
struct saboteur {
  ~saboteur() noexcept(false) {
    if (count(attempts) % 2 == 1) restart_if_possible();
  }
};

SAFE void raise(long code) { throw error(code); }

// Returns the code of what was thrown.
long throw_through_restart(long code) {
  try {
    __transaction_atomic {
      ++progress;
      if (!yes()) __transaction_cancel;
      const saboteur guard;
      raise(code);
    }
  } catch (const error& caught) {
    return *caught.code;
  } catch (long thrown_by_constructor) {
    return thrown_by_constructor;
  }
  return 0;
}

void check_nothing_in_flight() {
  CHECK(std::uncaught_exceptions() == 0 && !std::current_exception());
}

}  // namespace

SCENARIO(Gcc, AnExceptionCommitsAfterARestartInFlight) {
  check_no_leak([] {
    progress = destroyed = 0;
    CHECK(throw_through_restart(5) == 5 && progress == 1 && destroyed == 1);
    check_nothing_in_flight();
  });
}

SCENARIO(Gcc, AConstructorThrowsInATransactionThatRestarts) {
  check_no_leak([] {
    progress = destroyed = 0;
    CHECK(throw_through_restart(-5) == -5 && progress == 1 && destroyed == 0);
    check_nothing_in_flight();
  });
}

SCENARIO(Gcc, AHandlerRestartsOrCancels) {
  check_no_leak([] {
    progress = 0;
    for (const bool keep : {!yes(), yes()}) {
      __transaction_atomic {
        try {
          raise(3);
        } catch (...) {
          ++progress;
          if (count(attempts) % 2 == 1) restart_if_possible();
          if (!keep) __transaction_cancel;
        }
      }
    }
    CHECK(progress == 1);
    check_nothing_in_flight();
  });
}

SCENARIO(Gcc, StandardExceptionsKeepTheirMessageUnderContention) {
  in_parallel(crowd(), [](long) {
    for (int i = 0; i < 200; ++i) {
      try {
        __transaction_atomic {
          ++progress;
          throw std::runtime_error("a message of some length");
        }
        CHECK(false);
      } catch (const std::runtime_error& caught) {
        CHECK(strcmp(caught.what(), "a message of some length") == 0);
      }
      check_nothing_in_flight();
    }
  });
  CHECK(progress == crowd() * 200);
}
