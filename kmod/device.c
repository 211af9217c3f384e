// SPDX-License-Identifier: GPL-2.0-only
#include <linux/compat.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#include "attach.h"
#include "caps.h"
#include "demotion/demote.h"
#include "device.h"
#include "frequency/control.h"
#include "hooks.h"
#include "lifetime.h"
#include "list.h"
#include "slice.h"
#include "wait.h"

/* A request with an argument, whatever that argument's version. */
#define ANY_SIZE(command) ((command) & ~IOCSIZE_MASK)

/* Every struct is in its first version, so a shorter one is an error. */
static int get_argument(void *to, size_t size, unsigned int command, const void __user *from)
{
	if (_IOC_SIZE(command) < size)
		return -EINVAL;
	return copy_struct_from_user(to, size, from, _IOC_SIZE(command));
}

static void note_ability(struct tmsched_info *info, u64 ability, bool supported, bool allowed)
{
	if (supported)
		info->supported |= ability;
	if (supported && allowed)
		info->abilities |= ability;
}

static int get_info(unsigned int command, void __user *argument)
{
	struct tmsched_info info = {
		.abi_version = TMSCHED_ABI_VERSION,
		.max_threads = READ_ONCE(tmsched_max_threads),
		.grant_us = READ_ONCE(tmsched_grant_us),
		.max_lease_us = READ_ONCE(tmsched_max_lease_us),
	};

	if (_IOC_SIZE(command) < sizeof(info))
		return -EINVAL;
	note_ability(&info, TMSCHED_ABILITY_STATE, true, info.max_threads);
	note_ability(&info, TMSCHED_ABILITY_FENCE, true, info.max_threads);
	note_ability(&info, TMSCHED_ABILITY_SLICE, tmsched_slice_supported(), info.grant_us);
	note_ability(&info, TMSCHED_ABILITY_SERIALIZE, true, READ_ONCE(tmsched_max_wait_us));
	note_ability(&info, TMSCHED_ABILITY_DEMOTE, true, info.max_lease_us);
	note_ability(&info, TMSCHED_ABILITY_REOPEN, true, true);
	note_ability(&info, TMSCHED_ABILITY_DECLINE, true, info.max_threads);
	tmsched_frequency_abilities(&info);

	if (copy_to_user(argument, &info, sizeof(info)) ||
	    clear_user(argument + sizeof(info), _IOC_SIZE(command) - sizeof(info)))
		return -EFAULT;
	return 0;
}

static int list(unsigned int command, void __user *argument)
{
	struct tmsched_list request;
	int error = get_argument(&request, sizeof(request), command, argument);

	if (!error)
		error = tmsched_list_threads(&request);
	if (!error && copy_to_user(argument, &request, sizeof(request)))
		error = -EFAULT;
	return error;
}

static int frequency_limit(unsigned int command, void __user *argument)
{
	struct tmsched_frequency_limit request;
	int error = get_argument(&request, sizeof(request), command, argument);

	if (!error)
		error = tmsched_frequency_limit(&request);
	if (!error && copy_to_user(argument, &request, sizeof(request)))
		error = -EFAULT;
	return error;
}

static int reopen(unsigned int command, const void __user *argument)
{
	struct tmsched_reopen request;
	struct file *file;
	int number, error = get_argument(&request, sizeof(request), command, argument);

	if (error)
		return error;
	if (request.flags || request.reserved)
		return -EINVAL;
	file = tmsched_client_file_at(request.mapping);
	if (IS_ERR(file))
		return PTR_ERR(file);
	number = get_unused_fd_flags(O_CLOEXEC);
	if (number < 0)
		fput(file);
	else
		fd_install(number, file);
	return number;
}

static int attach(struct tmsched_client *client, unsigned int command,
		  struct tmsched_attach __user *argument)
{
	struct tmsched_attach request;
	struct tmsched_thread *self;
	int error = get_argument(&request, sizeof(request), command, argument);

	if (error)
		return error;
	if (request.flags)
		return -EINVAL;
	self = tmsched_thread_attach(client);
	if (IS_ERR(self))
		return PTR_ERR(self);
	error = put_user(self->index, &argument->slot);
	if (error)
		tmsched_thread_retire(self);
	return error;
}

static int follow(struct tmsched_thread *self, unsigned int command, const void __user *argument,
		  int (*how)(struct tmsched_thread *, const struct tmsched_wait *))
{
	struct tmsched_wait wait;

	return get_argument(&wait, sizeof(wait), command, argument) ?: how(self, &wait);
}

static long thread_ioctl(struct tmsched_thread *self, unsigned int command, unsigned long argument)
{
	switch (command) {
	case TMSCHED_IOC_END_GRANT:
		tmsched_slice_end(self);
		return 0;
	case TMSCHED_IOC_RELEASE:
		tmsched_release_followers(self);
		return 0;
	case TMSCHED_IOC_RESTORE:
		tmsched_restore(self);
		return 0;
	case TMSCHED_IOC_DETACH:
		tmsched_slice_end(self);
		tmsched_restore(self);
		tmsched_thread_retire(self);
		return 0;
	}
	switch (ANY_SIZE(command)) {
	case ANY_SIZE(TMSCHED_IOC_WAIT):
		return follow(self, command, (void __user *)argument, tmsched_sleep);
	case ANY_SIZE(TMSCHED_IOC_DEMOTE):
		return follow(self, command, (void __user *)argument, tmsched_demote);
	}
	return tmsched_frequency_ioctl(self, command, argument);
}

static long device_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct tmsched_client *client = file->private_data;
	struct tmsched_thread *self;

	if (_IOC_TYPE(command) != TMSCHED_IOC_TYPE)
		return -ENOTTY;
	switch (ANY_SIZE(command)) {
	case ANY_SIZE(TMSCHED_IOC_INFO):
		return get_info(command, (void __user *)argument);
	case ANY_SIZE(TMSCHED_IOC_LIST):
		return list(command, (void __user *)argument);
	case ANY_SIZE(TMSCHED_IOC_REOPEN):
		return reopen(command, (void __user *)argument);
	case ANY_SIZE(TMSCHED_IOC_FREQUENCY_LIMIT):
		return frequency_limit(command, (void __user *)argument);
	case ANY_SIZE(TMSCHED_IOC_ATTACH):
		return attach(client, command, (void __user *)argument);
	}
	self = tmsched_thread_self(client);
	if (!self)
		return tmsched_client_is_caller(client) ? -ENOENT : -EPERM;
	return thread_ioctl(self, command, argument);
}

static int device_open(struct inode *inode, struct file *file)
{
	struct tmsched_client *client = tmsched_client_create();

	if (IS_ERR(client))
		return PTR_ERR(client);
	file->private_data = client;
	return nonseekable_open(inode, file);
}

static int device_mmap(struct file *file, struct vm_area_struct *vma)
{
	return tmsched_client_map(file->private_data, vma);
}

/*
 * The mapping may keep the file, but without a descriptor no winner can release anybody. In an exec
 * the caller is no longer the client's process, but its thread is still attached.
 */
static int device_flush(struct file *file, fl_owner_t owner)
{
	struct tmsched_client *client = file->private_data;

	if (tmsched_client_is_caller(client) || tmsched_thread_self(client))
		tmsched_threads_visit(client, tmsched_restore);
	return 0;
}

static int device_release(struct inode *inode, struct file *file)
{
	struct tmsched_client *client = file->private_data;

	tmsched_threads_visit(client, tmsched_thread_retire);
	if (client->hooked)
		tmsched_hooks_put();
	tmsched_client_unbind(client);
	tmsched_client_put(client);
	return 0;
}

static const struct file_operations operations = {
	.owner = THIS_MODULE,
	.open = device_open,
	.mmap = device_mmap,
	.flush = device_flush,
	.release = device_release,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "tmsched",
	.fops = &operations,
	.mode = 0600,
};

int tmsched_device_init(void)
{
	return misc_register(&device);
}

void tmsched_device_exit(void)
{
	misc_deregister(&device);
}
