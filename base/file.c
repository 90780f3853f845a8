#include "base/file.h"

#include "base/secret.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static rfl_status fail_on(const char *verb, const char *path, rfl_error *error)
{
    return rfl_fail(error, RFL_BAD_INPUT, "cannot %s %s: %s", verb, path, strerror(errno));
}

/* By its byte-order mark, or by the zero that comes with each ASCII letter. */
static const char *utf16_order(const unsigned char *text, size_t size)
{
    if (size < 2)
        return NULL;
    if ((text[0] == 0xFF && text[1] == 0xFE) || (text[0] && !text[1]))
        return "UTF-16LE";
    return (text[0] == 0xFE && text[1] == 0xFF) || (!text[0] && text[1]) ? "UTF-16BE" : NULL;
}

static char *from_utf16(const char *order, char *text, size_t *size)
{
    size_t room = *size / 2 * 3, left = *size;
    char *converted = calloc(room + 1, 1), *out = converted;
    iconv_t converter = iconv_open("UTF-8", order);
    bool opened = (intptr_t)converter != -1;
    if (!converted || !opened || iconv(converter, &text, &left, &out, &room) == (size_t)-1) {
        free(converted);
        converted = NULL;
    } else {
        *size = (size_t)(out - converted);
    }
    if (opened)
        iconv_close(converter);
    return converted;
}

rfl_status rfl_text_read(const char *path, size_t limit, char **text, rfl_error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file)
        return fail_on("open", path, error);
    char *raw = calloc(limit + 2, 1);
    size_t size = raw ? fread(raw, 1, limit + 1, file) : 0;
    rfl_status status = ferror(file) ? fail_on("read", path, error) : RFL_OK;
    if (file != stdin)
        fclose(file);
    if (!raw)
        return rfl_fail_memory(error);
    if (status == RFL_OK && size > limit)
        status = rfl_fail(error, RFL_BAD_INPUT, "%s is over the limit of %zu kB for such a file",
                          path, limit / 1024);
    const char *order = status == RFL_OK ? utf16_order((unsigned char *)raw, size) : NULL;
    if (order) {
        size_t raw_size = size;
        char *converted = from_utf16(order, raw, &size);
        rfl_wipe(raw, raw_size);
        free(raw);
        raw = converted;
    }
    if (status == RFL_OK && (!raw || strlen(raw) != size))
        status = rfl_fail(error, RFL_BAD_INPUT, "%s is not text, or is damaged", path);
    if (status != RFL_OK) {
        rfl_text_free(raw);
        return status;
    }
    if (strncmp(raw, "\xEF\xBB\xBF", 3) == 0)
        memmove(raw, raw + 3, size - 2);
    *text = raw;
    return RFL_OK;
}

void rfl_text_free(char *text)
{
    if (text)
        rfl_wipe(text, strlen(text));
    free(text);
}

static bool write_all(int fd, const char *text)
{
    for (size_t left = strlen(text); left;) {
        ssize_t written = write(fd, text, left);
        if (written < 0 && errno != EINTR)
            return false;
        text += written > 0 ? written : 0;
        left -= written > 0 ? (size_t)written : 0;
    }
    return true;
}

/* A rename is on the disk only once its folder is. */
static void sync_folder_of(char *path)
{
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

rfl_status rfl_file_replace(const char *path, const char *contents, rfl_error *error)
{
    char target[PATH_MAX], temporary[PATH_MAX + 16];
    if (!realpath(path, target))
        snprintf(target, sizeof target, "%s", path);
    snprintf(temporary, sizeof temporary, "%s.XXXXXX", target);
    int fd = mkostemp(temporary, O_CLOEXEC);
    if (fd < 0)
        return fail_on("save", path, error);
    struct stat old;
    bool saved = (stat(target, &old) != 0 || fchmod(fd, old.st_mode & 0777) == 0) &&
                 write_all(fd, contents) && fsync(fd) == 0 && rename(temporary, target) == 0;
    if (!saved) {
        rfl_error_set(error, "cannot save %s: %s; the file is as it was", path, strerror(errno));
        unlink(temporary);
    }
    close(fd);
    sync_folder_of(target);
    return saved ? RFL_OK : RFL_BAD_INPUT;
}

rfl_status rfl_file_create(const char *path, bool force, bool secret, FILE **file, rfl_error *error)
{
    struct stat there;
    bool special = stat(path, &there) == 0 && !S_ISREG(there.st_mode); /* a pipe or a device */
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | (force || special ? O_TRUNC : O_EXCL),
                  secret ? 0600 : 0666);
    if (fd < 0 && errno == EEXIST)
        return rfl_fail(error, RFL_BAD_INPUT, "%s exists; choose another name, or give --force",
                        path);
    if (fd < 0 || (secret && !special && fchmod(fd, 0600) != 0) || !(*file = fdopen(fd, "w"))) {
        rfl_status status = fail_on("create", path, error);
        if (fd >= 0)
            close(fd);
        return status;
    }
    return RFL_OK;
}

rfl_status rfl_file_close(FILE *file, const char *path, rfl_error *error)
{
    bool failed = ferror(file);
    errno = ENOSPC; /* the likely cause, if the failure was an earlier write's */
    return fclose(file) != 0 || failed ? fail_on("write", path, error) : RFL_OK;
}

void rfl_file_discard(FILE *file, const char *path)
{
    struct stat there;
    if (lstat(path, &there) == 0 && S_ISREG(there.st_mode))
        unlink(path);
    fclose(file);
}
