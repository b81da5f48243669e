// The FAT filesystem at /flash. QEMU's flash is read-only, so its blocks live in a host file.

#include <string.h>

#include "board.h"
#include "extmod/vfs.h"
#include "extmod/vfs_fat.h"
#include "py/mperrno.h"
#include "py/runtime.h"

#define BLOCK_BYTES 512

static mp_obj_t read_blocks(mp_obj_t self, mp_obj_t block, mp_obj_t buffer) {
    mp_buffer_info_t into;
    mp_get_buffer_raise(buffer, &into, MP_BUFFER_WRITE);
    host_seek(host_flash, mp_obj_get_int(block) * BLOCK_BYTES);
    bool whole = host_read(host_flash, into.buf, into.len) == into.len;
    return MP_OBJ_NEW_SMALL_INT(whole ? 0 : -MP_EIO);
}
static MP_DEFINE_CONST_FUN_OBJ_3(read_blocks_obj, read_blocks);

static mp_obj_t write_blocks(mp_obj_t self, mp_obj_t block, mp_obj_t buffer) {
    mp_buffer_info_t from;
    mp_get_buffer_raise(buffer, &from, MP_BUFFER_READ);
    host_seek(host_flash, mp_obj_get_int(block) * BLOCK_BYTES);
    for (size_t offset = 0; offset < from.len; offset += BLOCK_BYTES) {
        probes.blocks_written++;
        host_publish_probes();
        if (probes.blocks_written == settings.cut_at_write) {
            host_power_off();
        }
        if (host_write(host_flash, (char *)from.buf + offset, BLOCK_BYTES) != BLOCK_BYTES) {
            return MP_OBJ_NEW_SMALL_INT(-MP_EIO);
        }
    }
    return MP_OBJ_NEW_SMALL_INT(0);
}
static MP_DEFINE_CONST_FUN_OBJ_3(write_blocks_obj, write_blocks);

static mp_obj_t control(mp_obj_t self, mp_obj_t operation, mp_obj_t argument) {
    switch (mp_obj_get_int(operation)) {
        case MP_BLOCKDEV_IOCTL_BLOCK_COUNT:
            return MP_OBJ_NEW_SMALL_INT(settings.filesystem_blocks);
        case MP_BLOCKDEV_IOCTL_BLOCK_SIZE:
            return MP_OBJ_NEW_SMALL_INT(BLOCK_BYTES);
        default:
            return MP_OBJ_NEW_SMALL_INT(0);
    }
}
static MP_DEFINE_CONST_FUN_OBJ_3(control_obj, control);

static const mp_rom_map_elem_t flash_methods_table[] = {
    { MP_ROM_QSTR(MP_QSTR_readblocks), MP_ROM_PTR(&read_blocks_obj) },
    { MP_ROM_QSTR(MP_QSTR_writeblocks), MP_ROM_PTR(&write_blocks_obj) },
    { MP_ROM_QSTR(MP_QSTR_ioctl), MP_ROM_PTR(&control_obj) },
};
static MP_DEFINE_CONST_DICT(flash_methods, flash_methods_table);
static const mp_obj_base_t flash = { &flash_type };

// pyb.Flash(start=0), which on a real board is the volume without its partition table.
static mp_obj_t flash_new(const mp_obj_type_t *type, size_t n_args, size_t n_kw, const mp_obj_t *args) {
    if (n_args != 0 || n_kw != 1 || args[0] != MP_OBJ_NEW_QSTR(MP_QSTR_start) || mp_obj_get_int(args[1])) {
        mp_raise_ValueError(MP_ERROR_TEXT("only Flash(start=0) is emulated"));
    }
    return MP_OBJ_FROM_PTR(&flash);
}

MP_DEFINE_CONST_OBJ_TYPE(
    flash_type, MP_QSTR_Flash, MP_TYPE_FLAG_NONE, make_new, flash_new, locals_dict, &flash_methods);

// The text is repeated to make `size` bytes, if that is more than its own length.
static void create_file(FATFS *filesystem, const char *name, const char *text, size_t size) {
    FIL file;
    UINT written;
    f_open(filesystem, &file, name, FA_WRITE | FA_CREATE_ALWAYS);
    size_t length = strlen(text);
    for (size_t left = MAX(size, length); left; left -= MIN(left, length)) {
        f_write(&file, text, MIN(left, length), &written);
    }
    f_close(&file);
}

// Like a real board, a blank one formats itself and starts with two scripts that do nothing.
// A board with USB also has a driver for Windows and a note, of which only the sizes matter here.
void flash_mount(void) {
    mp_obj_t device = MP_OBJ_FROM_PTR(&flash);
    fs_user_mount_t *fat = MP_OBJ_TO_PTR(mp_call_function_1(MP_OBJ_FROM_PTR(&mp_fat_vfs_type), device));
    if (fat->blockdev.flags & MP_BLOCKDEV_FLAG_NO_FILESYSTEM) {
        uint8_t scratch[BLOCK_BYTES];
        f_mkfs(&fat->fatfs, FM_FAT | FM_SFD, 0, scratch, sizeof scratch);
        f_mount(&fat->fatfs);
        fat->blockdev.flags &= ~MP_BLOCKDEV_FLAG_NO_FILESYSTEM;
        create_file(&fat->fatfs, "boot.py", "# boot.py -- runs first.\r\nimport machine\r\nimport pyb\r\n", 0);
        create_file(&fat->fatfs, "main.py", "# main.py -- runs next.\r\n", 0);
        create_file(&fat->fatfs, "pybcdc.inf", "; It stands for the driver of a board with USB.\r\n", 2597);
        create_file(&fat->fatfs, "README.txt", "It stands for the note on a board with USB.\r\n", 526);
    }
    mp_obj_t root = MP_OBJ_NEW_QSTR(MP_QSTR__slash_flash);
    mp_vfs_mount(2, (mp_obj_t[]) {MP_OBJ_FROM_PTR(fat), root}, (mp_map_t *)&mp_const_empty_map);
    mp_vfs_chdir(root);
    mp_obj_list_append(mp_sys_path, root);
    mp_obj_list_append(mp_sys_path, MP_OBJ_NEW_QSTR(MP_QSTR__slash_flash_slash_lib));
}

// There is no calendar, so every file is dated 1 January 2015.
DWORD get_fattime(void) {
    return (2015 - 1980) << 25 | 1 << 21 | 1 << 16;
}
