// SPDX-License-Identifier: MIT
// Transactions in C++:
//
//   tmsched::tvar<long> x{0};
//   long next = tmsched::atomically([&](tmsched::tx& t) {
//     t.store(x, t.load(x) + 1);
//     return t.load(x);
//   });
//
// No set-up is needed. Transactions are atomic to each other, and to those of the C, GCC and
// TinySTM interfaces. Every attempt sees one consistent state, even one that will abort (opacity).
// Memory that a commit has unlinked may be used with plain accesses at once (privatization safety);
// a plain access to data that transactions may still write is a data race.
//
// A body may run several times. An abort leaves it by an exception that is no std::exception, so
// its locals are destroyed, and any member of `tx` that accesses shared data may throw that. A body
// that swallows it with catch (...) is run again, whatever it returns. Rules for a body:
//
//   - Do not use `t`, or start a transaction, in a noexcept function or a local's destructor.
//   - Wait for other threads only by retry or transactional loads. A commit waits for the
//     attempts that it has doomed, so blocking on a mutex that the committer holds deadlocks.
//   - Memory that was stored to must last until the transaction ends, unless it is on the body's
//     stack. Free it with tx::destroy.
//
// Signal handlers must not run transactions. <tmsched/detail/tvar.hpp> describes tvar.
#pragma once

#include <tmsched/stm.h>

#include <bit>
#include <chrono>
#include <cstdint>
#include <new>
#include <stdexcept>
#include <tmsched/detail/driver.hpp>
#include <tmsched/detail/duration.hpp>
#include <tmsched/detail/stop_alarm.hpp>
#include <tmsched/detail/tvar.hpp>
#include <type_traits>
#include <utility>

namespace tmsched {

// Names the rule that decides whether a transaction that meets another's lock waits, aborts or
// kills the other. Cheap to copy. The default is that of the enclosing transaction, or else the
// process's (TMSCHED_CM). Transactions with different managers may conflict with each other.
class contention_manager {
 public:
  constexpr contention_manager() = default;

  // `value` is as for TMSCHED_CM, such as "polka"; `tmsched list` shows the choices. Throws
  // std::invalid_argument for any other.
  explicit contention_manager(const char* value) : handle_(tmsched_manager_get(value)) {
    if (handle_ == nullptr) throw std::invalid_argument(tmsched_error());
  }

  // For `tmsched_tx_options` of <tmsched/stm.h>. Null for the default.
  const tmsched_manager* handle() const noexcept { return handle_; }

 private:
  const tmsched_manager* handle_ = nullptr;
};

// For atomically(options, body).
struct options {
  bool read_only = false;      // a store stops the program with a message
  bool irrevocable = false;    // runs once, with no other transaction beside it
  const char* name = nullptr;  // for statistics; must live as long as the process
  contention_manager manager{};
};

// The running transaction. Only its body's thread may use it, and only until the body ends. Use
// after the end stops the program with a message.
class tx {
 public:
  tx(const tx&) = delete;
  tx& operator=(const tx&) = delete;

  // Returns a copy of the variable's value.
  template <class T>
  [[nodiscard, gnu::always_inline]] T load(const tvar<T>& variable) {
    return view(variable);
  }

  // As load, but a value that is not trivially copyable is not copied. The reference holds until
  // the body ends, and later stores do not change what it refers to. Do not return it from the
  // body, or use it in a destructor. To read part of a large trivially copyable value, use
  // load(&x.plain().part).
  template <class T>
  [[nodiscard, gnu::always_inline]] std::conditional_t<detail::boxed<T>, const T&, T> view(
      const tvar<T>& variable) {
    if constexpr (detail::boxed<T>) {
      return *load(&variable.box_);
    } else {
      return load(aligned(variable));
    }
  }

  // Stores a copy of `value`. It never moves, since a body that runs again needs its source again.
  // If the copy throws, the variable is unchanged.
  template <class T>
  [[gnu::always_inline]] void store(tvar<T>& variable, const std::type_identity_t<T>& value) {
    static_assert(!std::is_const_v<T>, "store needs a tvar<T> whose T is not const");
    if constexpr (detail::boxed<T>) {
      replace(variable, value, [](T&) {});
    } else {
      store(const_cast<T*>(aligned(variable)), value);
    }
  }

  // Calls `change(copy)` on a copy of the value, and stores that. Unlike a load and a store, it
  // makes only that one copy.
  template <class T, class Change>
  void modify(tvar<T>& variable, Change&& change) {
    static_assert(std::is_invocable_v<Change&, T&>, "modify needs a function that takes a T&");
    if constexpr (detail::boxed<T>) {
      replace(variable, view(variable), change);
    } else {
      T value = load(variable);
      change(value);
      store(variable, value);
    }
  }

  // Load and store of a trivially copyable object in raw memory, of any alignment. No neighbouring
  // byte is touched, but conflicts are detected for each aligned 32 bytes.
  template <class T>
  [[nodiscard, gnu::always_inline]] T load(const T* address) {
    static_assert(std::is_trivially_copyable_v<T>,
                  "load needs a trivially copyable type, or a tvar");
    struct {
      unsigned char bytes[sizeof(T)];
    } image;
    tmsched_detail_read(&raw_, image.bytes, address, sizeof(T));
    return std::bit_cast<T>(image);
  }

  template <class T>
  [[gnu::always_inline]] void store(T* address, const std::type_identity_t<T>& value) {
    static_assert(std::is_trivially_copyable_v<T>,
                  "store needs a trivially copyable type, or a tvar");
    static_assert(!std::is_const_v<T>, "store needs a pointer to something that is not const");
    tmsched_detail_write(&raw_, address, __builtin_addressof(value), sizeof(T));
  }

  // Copies `size` bytes from shared memory to private memory, whose change is not undone by an
  // abort.
  void read(void* out, const void* shared, size_t size) {
    tmsched_tx_read(&raw_, out, shared, size);
  }
  // Copies `size` bytes from private memory to shared memory.
  void write(void* shared, const void* in, size_t size) {
    tmsched_tx_write(&raw_, shared, in, size);
  }

  // `new T(arguments...)`, deleted again if the transaction aborts. Throws what that throws. If T
  // has its own operator new, a constructor that may throw must not store to the object through
  // `tx`.
  template <class T, class... Arguments>
  [[nodiscard]] T* make(Arguments&&... arguments) {
    T* object;
    if constexpr (requires { T::operator new(sizeof(T)); }) {
      object = new T(std::forward<Arguments>(arguments)...);
    } else {
      room<T> place{&raw_};
      object = ::new (place.memory) T(std::forward<Arguments>(arguments)...);
      place.memory = nullptr;
    }
    tmsched_tx_on_abort(&raw_, delete_as<T>, erased(object));
    return object;
  }

  // `delete object`, after the commit and once no other transaction can touch it. That happens on
  // this thread, before the outermost atomically() returns. Does nothing for null.
  template <class T>
  void destroy(T* object) {
    if (object != nullptr) tmsched_detail_retire(&raw_, delete_as<T>, erased(object));
  }

  // Undoes the transaction, sleeps until another commits a store to something that it read, and
  // runs it again. It may wake without cause; plain stores do not wake it, and it is no
  // cancellation point. Stops the program if the transaction is irrevocable or has read nothing.
  [[noreturn, gnu::always_inline]] void retry() {
    tmsched_detail_give_up(&raw_, detail::throw_restart);
    throw detail::restart{};
  }

  // As retry(), but returns, and lets the body go on, once `timeout` has passed since the
  // transaction first called this.
  template <class Count, class Unit>
  void retry_for(std::chrono::duration<Count, Unit> timeout) {
    tmsched_tx_retry_for(&raw_, detail::saturated_nanoseconds(timeout));
  }

#ifdef __cpp_lib_jthread
  // As retry() and retry_for(), but these also return once a stop has been requested. A request
  // ends their sleep, so with the token of a std::jthread its destructor ends the wait.
  void retry(const std::stop_token& stop) {
    if (detail::watch_for_stop(&raw_, stop)) retry();
  }
  template <class Count, class Unit>
  void retry_for(std::chrono::duration<Count, Unit> timeout, const std::stop_token& stop) {
    if (detail::watch_for_stop(&raw_, stop)) retry_for(timeout);
  }
#endif

  // Runs `first`; if that retries, undoes it and runs `second`. If both retry, the transaction
  // sleeps until something that either read changes.
  template <class First, class Second>
  std::invoke_result_t<First&, tx&> or_else(First&& first, Second&& second) {
    static_assert(
        std::is_same_v<std::invoke_result_t<First&, tx&>, std::invoke_result_t<Second&, tx&>>,
        "both branches of or_else must return the same type");
    static constexpr tmsched_tx_options branch{sizeof branch, TMSCHED_TX_OR_ELSE, nullptr, nullptr};
    return detail::drive(&branch, first, [&]() -> decltype(auto) { return second(*this); });
  }

  // Once this returns the body will not be run again, so it may do I/O. The body may restart first.
  // No other transaction runs until this one ends, and it must not retry.
  void become_irrevocable() { tmsched_tx_become_irrevocable(&raw_); }

  // Commit handlers run in order after the outermost commit; abort handlers run in reverse order
  // after the attempt, or the nested transaction that set them, is undone. If one throws, the
  // others still run, and the exception leaves the transaction, which has ended.
  //
  // A handler takes no arguments. It may run transactions, unless it is the abort handler of a
  // nested transaction whose parent goes on. The commit handlers of different threads run in any
  // order; <tmsched/commit_order.hpp> orders them.
  template <class Handler>
  void on_commit(Handler handler) {
    tmsched_detail_on_end(&raw_, call_once<Handler>, delete_as<Handler>,
                          new Handler(std::move(handler)));
  }

  template <class Handler>
  void on_abort(Handler handler) {
    tmsched_detail_on_end(&raw_, delete_as<Handler>, call_once<Handler>,
                          new Handler(std::move(handler)));
  }

  // For the functions of <tmsched/stm.h>, other than commit and cancel.
  tmsched_tx* handle() noexcept { return &raw_; }

 private:
  // The memory of an object under construction. If the constructor throws, the logs may hold its
  // stores, so the memory is kept until the transaction ends.
  template <class T>
  struct room {
    static constexpr bool over_aligned = alignof(T) > __STDCPP_DEFAULT_NEW_ALIGNMENT__;
    static constexpr std::align_val_t alignment{alignof(T)};

    static void release(void* unused) noexcept {
      over_aligned ? ::operator delete(unused, alignment) : ::operator delete(unused);
    }
    ~room() {
      if (memory != nullptr) tmsched_detail_on_end(owner, release, release, memory);
    }

    tmsched_tx* owner;
    void* memory = over_aligned ? ::operator new(sizeof(T), alignment) : ::operator new(sizeof(T));
  };

  // Points the variable to a new box: a copy of `value`, to which `change` has been applied.
  template <class T, class Change>
  void replace(tvar<T>& variable, const T& value, Change&& change) {
    const bool is_local = tmsched_detail_is_in_body(&variable);
    struct owner {
      T* box;
      ~owner() { delete box; }
    } unlisted{is_local ? nullptr : new T(value)};
    T* const fresh = is_local ? variable.keep(value) : unlisted.box;
    change(*fresh);
    T* const old = load(&variable.box_);
    store(&variable.box_, fresh);
    if (is_local) return;
    tmsched_tx_on_abort(&raw_, delete_as<T>, std::exchange(unlisted.box, nullptr));
    destroy(old);
  }

  template <class T>
  static const T* aligned(const tvar<T>& variable) {
    return static_cast<const T*>(
        __builtin_assume_aligned(__builtin_addressof(variable.value_), alignof(tvar<T>)));
  }

  static void* erased(const void* object) { return const_cast<void*>(object); }

  template <class T>
  static void delete_as(void* object) noexcept {
    delete static_cast<T*>(object);
  }

  template <class Handler>
  static void call_once(void* handler) {
    struct owner {
      void* held;
      ~owner() { delete_as<Handler>(held); }
    } const own{handler};
    (*static_cast<Handler*>(own.held))();
  }

  tmsched_tx raw_;
};

// Names a variable, a container or any other object in the reports of --stats and --trace. `name`
// is copied. It holds until that memory gets another name, or null. Does nothing unless the process
// is being recorded.
template <class T>
void set_name(const T& object, const char* name) {
  static_assert(!std::is_pointer_v<T>, "set_name takes the object, not a pointer to it");
  tmsched_set_name(__builtin_addressof(object), sizeof(T), name);
}

namespace detail {

template <class Body>
decltype(auto) transact(const tmsched_tx_options* options, Body& body) {
  static_assert(std::is_invocable_v<Body&, tx&>, "a transaction's body takes a tmsched::tx&");
  return drive(options, body, []() -> std::invoke_result_t<Body&, tx&> { std::terminate(); });
}

}  // namespace detail

// Runs `body(t)` as a transaction until it commits, and returns its value. After 32 aborts in a row
// it runs with no other transaction beside it, and so meets no conflict.
//
// Inside another transaction it nests, and a conflict restarts the outermost. An exception from the
// body undoes this transaction alone and goes on to the caller. Throws std::bad_alloc, with the
// outermost transaction undone, if its logs cannot grow.
template <class Body>
decltype(auto) atomically(Body&& body) {
  return detail::transact(nullptr, body);
}

// The same, with options: atomically({.read_only = true}, body).
template <class Body>
decltype(auto) atomically(const options& how, Body&& body) {
  const tmsched_tx_options options{
      sizeof options,
      (how.read_only ? TMSCHED_TX_READ_ONLY : 0) | (how.irrevocable ? TMSCHED_TX_IRREVOCABLE : 0),
      how.name, how.manager.handle()};
  return detail::transact(&options, body);
}

}  // namespace tmsched
