/* RelayTuner.Functions.writeInfo */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* File systems allow 255 bytes. */
enum { RT_LONGEST_NAME = 200 };

/* Append the name, with every byte that is not safe in a file name as % and two hex digits, so
   that different names stay different. A long name keeps its end, where siblings differ. */
static void rt_append_name(char *path, const char *name)
{
    char *const start = path + strlen(path), *end = start;
    for (; *name; name++) {
        const unsigned char c = (unsigned char)*name;
        if ((c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9')
            || strchr("._-[],", c))
            *end++ = (char)c;
        else
            end += sprintf(end, "%%%02X", c);
    }
    *end = 0;
    if (end - start > RT_LONGEST_NAME) memmove(start, end - RT_LONGEST_NAME, RT_LONGEST_NAME + 1);
}

/* Write folder/info_file_<name>.txt. Returns 0 if that was not possible. */
int relayTunerWriteInfo(const char *folder, const char *name, const char *text)
{
    char *path = (char *)malloc(strlen(folder) + 3 * strlen(name) + 32);
    FILE *file;
    int written;
    if (!path) return 0;
    sprintf(path, "%s/info_file_", *folder ? folder : ".");
    rt_append_name(path, name);
    file = fopen(strcat(path, ".txt"), "w");
    free(path);
    if (!file) return 0;
    written = fputs(text, file) >= 0;
    return fclose(file) == 0 && written;
}
