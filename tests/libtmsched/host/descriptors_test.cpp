// SPDX-License-Identifier: MIT
// The descriptor table belongs to the program, which may close any number and use it again.
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <tmsched/luts.hpp>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/power/energy_files.hpp"
#include "tests/libtmsched/host/support.hpp"
#include "tests/support/scratch_directory.hpp"

namespace tmsched::testing {
namespace {

using platform::descriptor;

// As a daemon: closes all but the standard streams, and gets those numbers back for one empty file.
class daemon_files {
 public:
  daemon_files() {
    closefrom(first);
    EXPECT_EQ(memfd_create("own", 0), first);
    for (int number = first + 1; number < end; ++number) EXPECT_EQ(dup(first), number);
  }

  void expect_untouched() const {
    const auto own = platform::file_identity::of(first);
    ASSERT_TRUE(own);
    for (int number = first; number < end; ++number)
      EXPECT_TRUE(own->is_named_by(number)) << number;
    EXPECT_EQ(lseek(first, 0, SEEK_END), 0);
  }

 private:
  static constexpr int first = 3, end = 100;
};

bool is_open(int number) { return fcntl(number, F_GETFD) >= 0; }

bool has_module_slot() { return kernel::index_of(&runtime::self().slot()).has_value(); }

int connections_open() {
  const auto device = descriptor::open(TMSCHED_DEVICE, O_RDWR).identity();
  int count = 0;
  for (int number = 0; number < 1024; ++number) count += device.is_named_by(number) ? 1 : 0;
  return count;
}

TEST(Descriptor, NeitherUsesNorClosesANumberThatNamesAnotherFile) {
  descriptor ours = descriptor::open("/dev/null", O_WRONLY, descriptor::lifetime::kept);
  ASSERT_EQ(ours.write("x"), 1);
  const daemon_files files;
  EXPECT_EQ(ours.get(), -1);
  EXPECT_EQ(ours.write("x"), -1);
  ours = {};
  files.expect_untouched();
}

TEST(Descriptor, TellsItsEventCounterFromTheProgramsOwn) {
  descriptor ours = descriptor::event_counter();
  const int number = ours.get();
  ASSERT_EQ(dup2(eventfd(0, 0), number), number);
  EXPECT_EQ(ours.get(), -1);
  ours = {};
  EXPECT_TRUE(is_open(number));
}

TEST(Descriptor, IsNoCancellationPoint) {
  bool read = false;
  std::thread([&] {
    pthread_cancel(pthread_self());
    read =
        platform::read_whole_file("/proc/self/stat") && !platform::directory_entries("/").empty();
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
  }).join();
  EXPECT_TRUE(read);
}

TEST(ClosedStreams, StayClosedWhileTransactionsAndFibersRun) {
  for (unsigned closed = 1; closed < 8; ++closed) {
    SCOPED_TRACE("closed, as bits: " + std::to_string(closed));
    test::expect_in_child([&] {
      const auto expect_still_closed = [&] {
        for (int number = 0; number < 3; ++number) {
          if ((closed >> number & 1) == 0) continue;
          // Another thread's measurement plugs the number for a moment.
          EXPECT_TRUE(eventually([&] { return !is_open(number); }));
        }
      };
      for (int number = 0; number < 3; ++number) {
        if ((closed >> number & 1) != 0) close(number);
      }
      EXPECT_TRUE(threads_count_exactly(3, 100));
      EXPECT_EQ(has_module_slot(), kernel::connect().present);
      expect_still_closed();
      luts::run(1, [&] {
        tmsched_luts_sleep(microsecond);
        expect_still_closed();
      });
    });
  }
}

TEST(CloseFrom, AForkClosesNoFileOfTheProgram) {
  ASSERT_TRUE(threads_count_exactly(2, 10));
  const daemon_files files;
  test::expect_in_child([&] {
    files.expect_untouched();
    tvar<long> counter{0};
    add_one(counter);
    EXPECT_EQ(has_module_slot(), kernel::connect().present);
  });
}

TEST(CloseFrom, FibersGoOnWithTheirSleepsAndTransfers) {
  choose("cpus", "1");
  std::optional<daemon_files> files;
  luts::run(2, [&] {
    if (luts::id() == 1) {
      tmsched_luts_sleep(50 * millisecond);  // is under way when the ring's descriptor goes
      return;
    }
    tmsched_luts_sleep(millisecond);
    files.emplace();
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    for (char sent = 0, got = -1; sent < 100; ++sent) {
      ASSERT_EQ(tmsched_luts_write(ends[1], &sent, 1, -1), 1);
      ASSERT_EQ(tmsched_luts_read(ends[0], &got, 1, -1), 1);
      ASSERT_EQ(got, sent);
      tmsched_luts_sleep(millisecond);
    }
  });
  files->expect_untouched();
}

TEST(CloseFrom, EnergyCountersAreOpenedAgain) {
  scratch_directory sys;
  sys.write("energy_uj", "42\n");
  std::vector<platform::energy_zone> zones(1);
  zones[0].counter = sys.path() + "/energy_uj";
  for (const bool batched : {false, true}) {
    closefrom(3);
    std::optional<platform::energy_files> counters(std::in_place, zones, batched);
    ASSERT_EQ(counters->read()[0], 42U);
    const daemon_files files;
    EXPECT_EQ(counters->read()[0], 42U);
    counters.reset();
    files.expect_untouched();
  }
}

class CloseFromWithModule : public ::testing::Test {
  void SetUp() override {
    if (!kernel::connect().present) GTEST_SKIP() << kernel::connect().reason;
    ASSERT_TRUE(has_module_slot());
  }
};

TEST_F(CloseFromWithModule, OldAndNewThreadsGetItBack) {
  for (int round = 0; round < 3; ++round) {
    const daemon_files files;
    EXPECT_EQ(kernel::call(TMSCHED_IOC_END_GRANT), 0);
    std::thread([] { EXPECT_TRUE(has_module_slot()); }).join();
    files.expect_untouched();
  }
}

TEST_F(CloseFromWithModule, ThreadsThatReopenAtOnceLeaveOneDescriptor) {
  for (int round = 0; round < 100; ++round) {
    closefrom(3);
    std::atomic<int> ready{0};
    test::on_threads(4, [&](int) {
      for (++ready; ready < 4;) std::this_thread::yield();
      tmsched_slot* const slot = kernel::attach_thread();
      EXPECT_NE(slot, nullptr);
      kernel::detach_thread(slot);
    });
    ASSERT_EQ(connections_open(), 1);
  }
}

TEST_F(CloseFromWithModule, AProcessThatCannotOpenTheDeviceAgainGoesOnWithoutIt) {
  const daemon_files files;
  std::thread([] {
    filter_calls({SYS_openat}, SECCOMP_RET_ERRNO | EACCES);
    EXPECT_FALSE(has_module_slot());
    EXPECT_TRUE(threads_count_exactly(3, 1000));
  }).join();
  files.expect_untouched();
}

}  // namespace
}  // namespace tmsched::testing
