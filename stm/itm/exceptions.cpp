// SPDX-License-Identifier: MIT
// The logs point into an exception that was built with barriers, so the transaction holds a
// reference to it until it ends. A commit drops that reference. An abort frees the memory without
// the destructor, since all that the constructor did has been undone.
#include "stm/itm/exceptions.hpp"

#include <cxxabi.h>
#include <unwind.h>

#include <exception>

namespace tmsched::itm {
namespace {

// As the Itanium C++ ABI lays it out.
struct exception_globals {
  void* caught;
  unsigned uncaught;
};

_Unwind_Exception* header_of(void* object) { return static_cast<_Unwind_Exception*>(object) - 1; }

void drop_reference(void* object) { _Unwind_DeleteException(header_of(object)); }

}  // namespace

unsigned& uncaught_exceptions() {
  static thread_local exception_globals* globals = nullptr;  // spares each begin two calls
  if (globals == nullptr) [[unlikely]] {
    globals = reinterpret_cast<exception_globals*>(abi::__cxa_get_globals());
  }
  return globals->uncaught;
}

void abandon_exceptions(transaction& state) {
  for (; state.catches != 0; --state.catches) abi::__cxa_end_catch();
  uncaught_exceptions() = state.uncaught;
}

}  // namespace tmsched::itm

extern "C" {

void* _ITM_cxa_allocate_exception(size_t size) noexcept {
  void* const object = abi::__cxa_allocate_exception(size);
  tmsched_tx_on_abort(&tmsched::itm::running(), abi::__cxa_free_exception, object);
  return object;
}

// Its constructor has thrown.
void _ITM_cxa_free_exception(void* object) noexcept {
  tmsched_tx_on_commit(&tmsched::itm::running(), abi::__cxa_free_exception, object);
}

// As __cxa_throw, which leaves no moment to take a reference.
[[noreturn]] void _ITM_cxa_throw(void* object, std::type_info* type, void (*destructor)(void*)) {
  using namespace tmsched::itm;
  tmsched_tx_on_commit(&running(), drop_reference, object);
  // libstdc++'s header starts with the count of references.
  *reinterpret_cast<int*>(abi::__cxa_init_primary_exception(object, type, destructor)) = 2;
  ++uncaught_exceptions();
  _Unwind_RaiseException(header_of(object));
  abi::__cxa_begin_catch(header_of(object));
  std::terminate();
}

void* _ITM_cxa_begin_catch(void* exception) noexcept {
  ++tmsched::itm::state_of(tmsched::itm::running().levels.top()).catches;
  return abi::__cxa_begin_catch(exception);
}

// A handler that goes irrevocable may be entered or left without these calls. The count is then
// wrong, but never used.
void _ITM_cxa_end_catch() {
  --tmsched::itm::state_of(tmsched::itm::running().levels.top()).catches;
  abi::__cxa_end_catch();
}
}
