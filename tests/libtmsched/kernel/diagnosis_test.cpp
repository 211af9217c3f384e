// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/diagnosis.hpp"

#include <gtest/gtest.h>

#include <cerrno>

#include "tests/support/scratch_directory.hpp"

namespace tmsched::kernel {
namespace {

void expect_words(const status& found, const std::string& cause, const std::string& fix) {
  EXPECT_FALSE(found.present);
  EXPECT_NE(found.reason.find(cause), std::string::npos) << found.reason;
  EXPECT_NE(found.fix.find(fix), std::string::npos) << found.fix;
}

TEST(Diagnosis, TellsAnAbsentModuleFromAnAbsentDevice) {
  const testing::scratch_directory root;
  expect_words(diagnose_open(ENOENT, root.path()), "not loaded", "modprobe");
  root.write("sys/module/tmsched/refcnt", "0\n");
  expect_words(diagnose_open(ENOENT, root.path()), "is missing", "--device");
}

TEST(Diagnosis, KnowsSecureBootByLockdownOrEnforcedSignatures) {
  const testing::scratch_directory root;
  root.write("sys/kernel/security/lockdown", "[none] integrity confidentiality\n");
  EXPECT_EQ(diagnose_open(ENOENT, root.path()).reason, "the module is not loaded");
  root.write("sys/kernel/security/lockdown", "none [integrity] confidentiality\n");
  expect_words(diagnose_open(ENOENT, root.path()), "Secure Boot", "mokutil");

  const testing::scratch_directory other;
  other.write("sys/module/module/parameters/sig_enforce", "Y\n");
  expect_words(diagnose_open(ENOENT, other.path()), "Secure Boot", "/var/lib/dkms/mok.pub");
  other.write("etc/os-release", "ID=linuxmint\nID_LIKE=\"ubuntu debian\"\n");
  expect_words(diagnose_open(ENOENT, other.path()), "Secure Boot", "shim-signed/mok/MOK.der");
}

TEST(Diagnosis, NamesTheCauseOfEachOtherRefusal) {
  expect_words(diagnose_open(EACCES), "may not open", "group tmsched");
  expect_words(diagnose_open(EPERM), "policy", "--device");
  expect_words(diagnose_version(7), "ABI version 7", "one release");
  expect_words(diagnose_mapping(EBUSY), "another copy", "shared");
}

TEST(Diagnosis, TellsAnAbilityThatIsOffFromOneThatTheKernelRulesOut) {
  status module;
  module.present = true;
  module.abilities = TMSCHED_ABILITY_STATE;
  module.supported = TMSCHED_ABILITY_STATE | TMSCHED_ABILITY_DEMOTE;
  EXPECT_TRUE(diagnose_ability(module, TMSCHED_ABILITY_STATE).present);
  expect_words(diagnose_ability(module, TMSCHED_ABILITY_DEMOTE), "switched", "max_lease_us");
  expect_words(diagnose_ability(module, TMSCHED_ABILITY_SLICE), "PREEMPT_RT", "boot");
  expect_words(diagnose_ability(module, TMSCHED_ABILITY_FENCE), "module is older", "reload");
}

}  // namespace
}  // namespace tmsched::kernel
